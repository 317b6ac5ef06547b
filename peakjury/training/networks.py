"""Fitting a network to lists of alternatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from peakjury.core.ragged import offsets, row_of, take_ragged
from peakjury.ensemble.network import Network, shares

MOST_ROWS = 250_000
"""More rows than this teach a network of this size nothing new, so a random share of the lists is used."""
_SLIP = 0.004
"""How likely any one answer is to be given by mistake. It limits the harm of a wrong annotation.
Learning from scratch sees mostly simulated truth, and allows a tenth of it."""


@dataclass(frozen=True, eq=False)
class Lessons:
    """Lists of alternatives: list ``k`` is the rows ``at[k]:at[k + 1]`` of ``features`` and ``target``."""

    features: np.ndarray
    at: np.ndarray
    target: np.ndarray
    """1 for each right answer, and a list may have none; or, if ``graded``, a distribution over the list."""
    weight: np.ndarray
    """Per list."""
    graded: bool = False

    def take(self, lists: np.ndarray) -> Self:
        """Return the given lists."""
        rows, at = take_ragged(np.arange(len(self.target)), self.at, lists)
        return type(self)(self.features[rows], at, self.target[rows], self.weight[lists], self.graded)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the lists of all parts."""
        features, target, weight = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("features", "target", "weight")
        )
        return cls(features, offsets(np.concatenate([np.diff(p.at) for p in parts])), target, weight, parts[0].graded)


def adapt(prior: Network, lessons: Lessons, pull: float, seed: int = 0, steps: int = 40) -> Network:
    """Return the network that best fits ``lessons`` while ``pull`` holds each weight near the prior's.

    The penalty does not grow with the data, so that a few lessons nudge the prior and many replace it.
    """
    if len(lessons.target) > MOST_ROWS:
        count = len(lessons.weight) * MOST_ROWS // len(lessons.target)
        lessons = lessons.take(np.sort(np.random.default_rng(seed).permutation(len(lessons.weight))[:count]))
    return _minimise(prior, _flat(prior), lessons, pull, steps, _SLIP) if len(lessons.target) else prior


def learn(
    lessons: Lessons, decay: float, seed: int = 0, members: int = 3, units: int = 12, steps: int = 250
) -> Network:
    """Fit ``members`` networks from random starts, and return their mean as one network."""
    rng, count = np.random.default_rng(seed), lessons.features.shape[1]
    centre, spread = lessons.features.mean(axis=0), np.maximum(lessons.features.std(axis=0), 0.05)
    fitted = []
    for _ in range(members):
        hidden, output = rng.normal(0, count**-0.5, (count + 1, units)), rng.normal(0, 0.1, units)
        start = Network(centre, spread, hidden, output, np.zeros(count + 1))
        fitted.append(_minimise(start, np.zeros_like(_flat(start)), lessons, decay, steps, _SLIP / 10))
    root = np.float32(np.sqrt(members))
    hidden, output = np.hstack([net.hidden for net in fitted]) / root, np.hstack([net.output for net in fitted]) / root
    return Network(centre, spread, hidden, output, np.mean([net.direct for net in fitted], axis=0))


def _flat(network: Network) -> np.ndarray:
    return np.concatenate([network.hidden.ravel(), network.output, network.direct], dtype=np.float64)


def _minimise(start: Network, anchor: np.ndarray, lessons: Lessons, pull: float, steps: int, slip: float) -> Network:
    from scipy.optimize import minimize

    inputs = np.ones((len(lessons.target), len(start.direct)), np.float32)
    inputs[:, :-1] = (lessons.features - start.centre) / start.spread
    owner, lists = row_of(lessons.at), len(lessons.weight)
    answered = np.bincount(owner, lessons.target, lists) > 0
    row_weight, size = lessons.weight[owner], start.hidden.size

    def unflat(flat: np.ndarray) -> Network:
        hidden, output, direct = np.split(flat.astype(np.float32), [size, size + len(start.output)])
        return Network(start.centre, start.spread, hidden.reshape(start.hidden.shape), output, direct)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        network = unflat(flat)
        active = inputs @ network.hidden
        np.maximum(active, 0, out=active)
        chance = shares(active @ network.output + inputs @ network.direct, lessons.at, not lessons.graded)
        if lessons.graded:
            wanted, cost, trust = lessons.target, -(row_weight * lessons.target) @ np.log(chance), np.ones(1)
        else:
            right = np.bincount(owner, chance * lessons.target, lists)
            wanted = chance * lessons.target / np.maximum(right, 1e-300)[owner]
            right = np.where(answered, right, np.maximum(1 - np.bincount(owner, chance, lists), 0))
            cost, trust = -lessons.weight @ np.log(right + slip), (right / (right + slip))[owner]
        slope = (row_weight * trust * (chance - wanted)).astype(np.float32)
        slope[np.abs(slope) < 1e-12] = 0  # subnormal numbers make the products below crawl
        by_output = slope @ active
        np.multiply(active > 0, slope[:, None], out=active)
        gradient = np.concatenate([((inputs.T @ active) * network.output).ravel(), by_output, slope @ inputs])
        away = flat - anchor
        return cost + 0.5 * pull * away @ away, gradient + pull * away

    return unflat(minimize(loss, _flat(start), jac=True, method="L-BFGS-B", options={"maxiter": steps}).x)
