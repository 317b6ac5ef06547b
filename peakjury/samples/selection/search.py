"""Choosing representation, scaling and parameters for each classifier with Optuna, on inner folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from peakjury.core.errors import InputError
from peakjury.samples.classifiers.calibration import Calibration
from peakjury.samples.classifiers.families import FAMILIES, Scaled
from peakjury.samples.scalings import parse_scaling
from peakjury.samples.selection.validation import Split, inner_splits
from peakjury.samples.tables.representations import Representation
from peakjury.training.optimiser import optimise

TRIALS_PER_TREE_TRIAL = 8
_STEPS = {
    "baseline": ("baseline", "none"),
    "mass": ("none", "mass"),
    "norm": ("total", "vector", "none"),
    "root": ("sqrt", "cbrt", "log", "none"),
    "peaks": ("none", "poisson", "0-1", "autoscale"),
}
_STARTS: tuple[dict[str, str], ...] = ({}, {"peaks": "autoscale"}, {"norm": "none", "root": "log"})
"""Common practice, tried on every representation before the sampler takes over. A step not named takes its first."""


@dataclass(frozen=True)
class Space:
    """What the search may choose. Whatever is given is fixed."""

    classifiers: Sequence[str] = tuple(FAMILIES)
    scaling: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    trials: int = 16

    def __post_init__(self) -> None:
        if unknown := [name for name in self.classifiers if name not in FAMILIES]:
            raise InputError(f"There is no classifier '{unknown[0]}'. Choose from: {', '.join(FAMILIES)}.")
        if self.trials < 1:
            raise InputError(f"The search needs at least 1 trial, not {self.trials}.")
        parse_scaling(self.scaling or "none", np.ones(1))
        known = {key: value for name in self.classifiers for key, value in FAMILIES[name].parameters.items()}
        for key, value in self.parameters.items():
            if key not in known:
                raise InputError(f"There is no parameter '{key}' here. Choose from: {', '.join(known)}.")
            low, high = known[key].allowed
            if not low <= value <= high:
                raise InputError(f"The parameter {key} must be from {low:g} to {high:g}, not {value:g}.")


@dataclass(frozen=True)
class Trial:
    """One candidate, and how it did on the inner folds."""

    classifier: str
    representation: str
    scaling: str
    parameters: dict[str, float]
    calibration: Calibration
    loss: float
    """What trials are ranked by: the log loss per sample, plus the penalty of an unusual scaling."""


def scale(values: np.ndarray, spec: str, mz: np.ndarray | None) -> tuple[np.ndarray, list[np.ndarray]]:
    """Fit the steps of a scaling one after another. Return the scaled values, and what each step learned."""
    states = []
    for step in parse_scaling(spec, mz):
        states.append(step.learn(values))
        values = step.apply(values, states[-1])
    return values, states


class ClassifierSearch:
    """The trials on one training set. Representations and scalings see no labels, so its inner folds share them.

    Each step by which a scaling departs from the root of the normalised signal costs one unit of log-likelihood, as
    a parameter does in Akaike's criterion, with the replicates of a class in a group counting as one sample. So a
    few groups cannot argue for lifting weak peaks, which also lifts whatever drifts from batch to batch.
    """

    def __init__(
        self,
        tables: Mapping[str, tuple[Representation, np.ndarray]],
        codes: np.ndarray,
        groups: np.ndarray,
        seed: int,
        folds: Sequence[Split] = (),
    ) -> None:
        self.tables, self.codes, self.seed = tables, codes, seed
        self.folds = folds or inner_splits(codes, groups, seed)
        self.penalty = 1 / len(set(zip(codes, groups, strict=True)))
        self.trials: list[Trial] = []
        self._matrix = lru_cache(maxsize=12)(self._scaled)

    def run(self, space: Space) -> dict[str, Trial]:
        """Return the best trial of each classifier. Each study starts from the best preparation found so far."""
        best_loss = np.inf
        best_choices: dict[str, Any] = {}
        for name in (name for name in FAMILIES if name in space.classifiers):
            family = FAMILIES[name]
            usual = {key: parameter.start for key, parameter in family.parameters.items()}
            starts = [preparation | usual for preparation in self._starts(best_choices, family.trees)]
            trials = max(space.trials // TRIALS_PER_TREE_TRIAL, 1) if family.trees else space.trials
            best = optimise(partial(self._loss, name, space), "minimize", trials, self.seed, starts=starts)
            if best.value < best_loss:
                best_loss = best.value
                best_choices = best.params
        self._matrix.cache_clear()
        ranked = sorted(self.trials, key=lambda trial: trial.loss)
        return {trial.classifier: trial for trial in reversed(ranked)}

    def _starts(self, leader: dict[str, Any], trees: bool) -> list[dict[str, Any]]:
        usual = {step: choices[0] for step, choices in _STEPS.items()}
        best = {key: value for key, value in leader.items() if key in _STEPS or key == "representation"}
        if trees:
            first = usual | {"representation": next(iter(self.tables))} | best
            return [first | {"norm": norm} for norm in ("total", "none")]
        common = [usual | start | {"representation": name} for start in _STARTS for name in self.tables]
        return [usual | best, *common] if best else common

    def _loss(self, name: str, space: Space, asked: Any) -> float:
        return self._try(asked, name, space).loss

    def _try(self, asked: Any, name: str, space: Space) -> Trial:
        family = FAMILIES[name]
        representation = asked.suggest_categorical("representation", list(self.tables))
        layout = self.tables[representation][0]
        scaling, departures = (space.scaling, 0) if space.scaling else _suggest_scaling(asked, layout, family.trees)
        chosen = {}
        for key, parameter in family.parameters.items():
            if key in space.parameters or not parameter.searched:
                chosen[key] = space.parameters.get(key, parameter.start)
            elif isinstance(parameter.start, int):
                chosen[key] = asked.suggest_int(key, *parameter.searched, log=True)
            else:
                chosen[key] = float(f"{asked.suggest_float(key, *parameter.searched, log=True):.2g}")
        key_of = (name, representation, scaling, chosen)
        for trial in self.trials:
            if (trial.classifier, trial.representation, trial.scaling, trial.parameters) == key_of:
                return trial
        matrix, parts = self._matrix(representation, scaling), []
        for train, test in self.folds:
            present, codes = np.unique(self.codes[train], return_inverse=True)
            parts.append(np.full((len(test), self.codes.max() + 1), -np.inf))
            parts[-1][:, present] = family.held_out(matrix, train, codes, test, chosen, self.seed)
        truth = np.concatenate([self.codes[test] for _, test in self.folds])
        calibration, loss = Calibration.fit(np.concatenate(parts), truth)
        self.trials.append(Trial(*key_of, calibration, loss + self.penalty * departures))
        return self.trials[-1]

    def _scaled(self, representation: str, scaling: str) -> Scaled:
        layout, values = self.tables[representation]
        return Scaled(scale(values, scaling, layout.mz)[0])


def _suggest_scaling(asked: Any, layout: Representation, trees: bool) -> tuple[str, int]:
    """Return a scaling, and the number of its unusual steps."""
    open_steps = {"baseline": layout.continuous, "norm": True, "root": not trees, "peaks": not trees}
    open_steps["mass"] = layout.mz is not None and not trees
    step = {key: asked.suggest_categorical(key, _STEPS[key]) if open_steps[key] else "none" for key in _STEPS}
    # Total counts are a share of the raw signal; a vector norm is taken of what the classifier will see.
    middle = [step["norm"], step["root"]] if step["norm"] == "total" else [step["root"], step["norm"]]
    names = [step["baseline"], step["mass"], *middle, step["peaks"]]
    unusual = [key for key in ("mass", "root", "peaks") if open_steps[key] and step[key] != _STEPS[key][0]]
    return "+".join(name for name in names if name != "none") or "none", len(unusual) + (step["norm"] == "none")
