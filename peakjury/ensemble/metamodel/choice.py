"""The meta-model: it predicts whether each pipeline's area is right, and uses the best."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from peakjury.core.numerics.stats import logistic
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.boundaries.places import MEDIAN
from peakjury.ensemble.boundaries.stage import with_network
from peakjury.ensemble.chromatograms.ways import baselines_of
from peakjury.ensemble.metamodel.features import describe_results
from peakjury.ensemble.metamodel.members import run_members
from peakjury.ensemble.metamodel.valleys import off_neighbours
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.ensemble.ranker.network import Network

USUAL = 0
"""The first member has the learned boundaries. It, or the one that an analyte was taught, is used unless another
promises clearly more."""
SWITCH_GAIN = 0.15
"""That gain, in the predicted probability. A choice that flips between the runs of an analyte adds to its CV."""
_SECOND_PEAK = 0.1
"""Of a peak's height: a rise after a valley that is this high is a second peak, if the first stands clear."""


@dataclass(frozen=True, eq=False)
class Preference:
    """What training found of a lab's way to integrate, as log-odds that are added to each member's."""

    lab: np.ndarray
    """By member."""
    analytes: list[str] = field(default_factory=list)
    by_analyte: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """``[analyte, member]``."""
    favourite: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """By analyte: the member that drew its annotated peaks best."""

    def of(self, analytes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for the analytes of these names, the log-odds as ``[name, member]`` and the favourite member."""
        odds = np.tile(self.lab, (len(analytes), 1))
        if not self.analytes:
            return odds, np.full(len(analytes), USUAL)
        entry = pd.Index(self.analytes).get_indexer(analytes)
        odds[entry >= 0] += self.by_analyte[entry[entry >= 0]]
        return odds, np.where(entry >= 0, self.favourite[entry], USUAL)

    def widened(self, members: int) -> Self:
        """Return the preference for so many members, with none for the new ones."""
        more = members - len(self.lab)
        by_analyte = np.pad(self.by_analyte.reshape(len(self.analytes), len(self.lab)), ((0, 0), (0, more)))
        return replace(self, lab=np.pad(self.lab, (0, more)), by_analyte=by_analyte)


@dataclass(frozen=True, eq=False)
class Results:
    """What the pipelines made of some peaks. NaN where one did not run, or did not find the peak.

    The last pipeline stands for boundaries that were given, by a decision or by a model of plain pipelines.
    """

    bounds: np.ndarray
    """``[peak, pipeline, side]``, in seconds."""
    predicted: np.ndarray
    """``[peak, pipeline]``: the probability that its area is right, if the peak is the right one."""
    second_peak: np.ndarray
    """``[peak, pipeline]``: whether its boundaries take in a second peak."""
    chosen: np.ndarray
    trust: np.ndarray
    """The probability for the chosen one. The highest of several predictions is too high, so where it displaces the
    favourite, this is the mean of both."""

    def of_chosen(self, values: np.ndarray) -> np.ndarray:
        """Return each peak's entry of ``values[peak, pipeline]`` for its chosen pipeline."""
        return values[np.arange(len(self.chosen)), self.chosen]


@dataclass(frozen=True, eq=False)
class MetaModel:
    """A portfolio of pipelines that integrate a chosen peak, and the regression that judges them."""

    members: tuple[Pipeline, ...]
    quick: int
    """The first so many members run on every peak."""
    regression: Network
    """Gives the log-odds that one result's area is right."""
    preference: Preference
    fixed: int | None = None
    """A member that is used wherever it finds the peak."""

    def with_members(self, members: tuple[Pipeline, ...]) -> Self:
        """Return the meta-model with those of ``members`` added that it lacks."""
        members = tuple(dict.fromkeys((*self.members, *members)))
        return replace(self, members=members, preference=self.preference.widened(len(members)))

    def fixed_to(self, member: Pipeline) -> Self:
        """Return the meta-model that only judges one member's results."""
        wider = self.with_members((member,))
        return replace(wider, fixed=wider.members.index(member))

    def baselines(self) -> np.ndarray:
        """Return the kind of baseline of each member, and then that under boundaries that were given."""
        return baselines_of([*self.members, self.members[self.fixed or USUAL]])

    def run(self, cuts: Traces, quantiles: np.ndarray, edges: Network, count: int) -> np.ndarray:
        """Return ``[cut, member, side]`` in points, with the results of the first ``count`` members.

        ``quantiles`` are the learned boundaries, which ``edges`` drew.
        """
        top = cuts.keys["top"]
        bounds = np.full((len(cuts), len(self.members), 2), np.nan)
        bounds[:, USUAL, 0] = np.maximum(np.minimum(quantiles[:, 0, MEDIAN], top - 1), 0)
        bounds[:, USUAL, 1] = np.minimum(np.maximum(quantiles[:, 1, MEDIAN], top + 1), np.diff(cuts.axis_offsets) - 1)
        bounds[:, :1] = off_neighbours(cuts, bounds[:, :1])
        bounds[:, 1:count] = self._run(np.arange(1, count), cuts, edges)
        return bounds

    def _run(self, members: np.ndarray, cuts: Traces, edges: Network) -> np.ndarray:
        return run_members([with_network(self.members[member], edges) for member in members], cuts)

    def _judge(self, cuts: Traces, bounds: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
        """Return ``[log-odds valley, cut, member]``: the regression's, and the highest rise after a valley."""
        features = describe_results(cuts, bounds, self.quick, quantiles)
        valley = np.exp(np.maximum(features["start_valley_crossed"], features["end_valley_crossed"]))
        judged = np.full((2, *bounds.shape[:2]), np.nan)
        judged[:, np.isfinite(bounds[:, :, 0])] = self.regression.score(self.regression.inputs(features)), valley
        return judged

    def integrate(
        self, cuts: Traces, quantiles: np.ndarray, edges: Network, analytes: np.ndarray, given: np.ndarray
    ) -> Results:
        """Return the results for the ``cuts`` of peaks of these ``analytes``.

        ``quantiles[cut, side, quantile]`` and ``given[cut, side]`` are in seconds. Boundaries that are given are used.
        The costly members run only where the quick ones leave the favourite's area in doubt; elsewhere none could win.
        """
        every = np.arange(len(cuts))
        quantiles = cuts.points_within(every, quantiles)
        bounds = np.hstack([self.run(cuts, quantiles, edges, self.quick), cuts.points_within(every, given[:, None])])
        preference, favourite = self.preference.of(analytes)
        preference = np.column_stack([preference, np.zeros(len(cuts))])
        judged = self._judge(cuts, bounds, quantiles)

        costly = np.arange(self.quick, len(self.members))
        measured = cuts.keys["measured"]
        # Boundaries are given up less readily if a lab chose them, or if a ratio needs both of its peaks drawn alike.
        gain = SWITCH_GAIN * (1 + (cuts.keys["partnered"] | (favourite != USUAL)))
        settled = logistic(judged[0] + preference)[every, favourite] >= 1 - gain
        some = np.flatnonzero(measured & ~settled)
        if self.fixed is not None:
            costly = costly[costly == self.fixed]
            some = every
        if len(costly) and len(some):
            doubted = cuts.take(some)
            bounds[some[:, None], costly] = self._run(costly, doubted, edges)
            judged[:, some] = self._judge(doubted, bounds[some], quantiles[some])

        odds, valley = judged
        predicted = logistic(odds + preference)
        ran = np.isfinite(predicted)
        # A peak that is too faint to measure keeps the learned boundaries, which follow its partners and other runs.
        chosen = np.where(measured, _choose(predicted[:, :-1], favourite, gain), USUAL)
        if self.fixed is not None:
            chosen = favourite = np.where(ran[:, self.fixed], self.fixed, USUAL)
        chosen, favourite = (np.where(ran[:, -1], len(self.members), each) for each in (chosen, favourite))
        trust = np.fmin(predicted[every, chosen], (predicted[every, chosen] + predicted[every, favourite]) / 2)
        seconds = np.where(ran[:, :, None], cuts.position(every[:, None, None], np.nan_to_num(bounds)), np.nan)
        seconds[:, -1] = given
        second_peak = (valley > _SECOND_PEAK) & (cuts.keys["clarity"] >= 1)[:, None]
        return Results(seconds, predicted, second_peak, chosen, trust)


def _choose(predicted: np.ndarray, favourite: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return a member for each row of ``predicted[peak, member]``: the favourite, unless another has this gain."""
    promised = np.nan_to_num(predicted, nan=-1)
    promised[np.arange(len(favourite)), favourite] += gain
    return promised.argmax(axis=1)
