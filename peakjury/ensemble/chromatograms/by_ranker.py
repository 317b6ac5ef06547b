"""Picking chromatograms with a ranker: it says which peak, and the meta-model says how that is integrated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.errors import log, some
from peakjury.core.estimates.ramps import without_ramps
from peakjury.core.numerics.ragged import row_of
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.boundaries.drawing import Drawn, draw, pool_first_picks
from peakjury.ensemble.boundaries.drawing_alike import follow_drawing
from peakjury.ensemble.boundaries.places import MEDIAN
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.chromatograms.picks_table import PickOptions, explanation, measure, tabulate
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.metamodel.choice import MetaModel
from peakjury.ensemble.metamodel.review import Evidence
from peakjury.ensemble.model import Model, metamodel_of
from peakjury.ensemble.ranker.context import Context, Guidance
from peakjury.ensemble.ranker.listing import REASONS, Finders, Listing, finder_of, list_candidates
from peakjury.ensemble.ranker.network import Network
from peakjury.ensemble.ranker.networks import Networks
from peakjury.ensemble.ranker.ranking import Ranking, rank
from peakjury.ensemble.ranker.study_fit import StudyFit
from peakjury.filters.traces.zoom import cut_out

RANKED_AT_ONCE = 50_000
"""About so many groups."""
_DECIDED = ("as decided", "manual")
"""What a pick names in place of a pipeline: where it is drawn as the analyst drew another, and where the analyst gave
its own boundaries, or said that it has no peak."""


def finders_of(model: Model) -> Finders:
    """Return what proposes a model's candidates."""
    return tuple(map(finder_of, model.portfolio))


@dataclass(frozen=True, eq=False)
class RankedStudy:
    """All of picking that does not depend on decisions. From here, any part of a study is picked in moments."""

    model: Model
    options: PickOptions
    listing: Listing
    fit: StudyFit

    @classmethod
    def of(cls, study: Study, model: Model, options: PickOptions, listing: Listing | None = None) -> Self:
        """Find the study's candidates, unless ``listing`` holds them, and fit its runs."""
        networks = model.networks
        assert networks
        if listing is None:
            study = networks.view(study, options.across_runs)
            listing = list_candidates(study, finders_of(model), networks.evidence, options.candidates)
        fit = StudyFit.of(listing.study.keys, listing.shortlist, model.memory, options.across_runs)
        return cls(model, options, listing, fit)

    def warn_of_memory(self) -> None:
        """Name the analytes for which the method's retention time replaces the one that the model remembers."""
        recall = self.fit.recall
        keys = self.listing.study.keys
        timed = np.isfinite(keys["expected_rt_s"])
        overruled = "The method's retention time of %s {}. The method's time is used."
        for groups, message in (
            (recall.changed & timed, overruled.format("differs from the one that the model was trained with")),
            (recall.changed & ~timed, "The model was trained with other retention times, so it picks %s as if new."),
            (recall.contradicted, overruled.format("is far from the one that the model remembers")),
        ):
            if groups.any():
                log.warning(message, some(np.unique(keys["analyte"][groups])))

    @property
    def networks(self) -> Networks:
        """The model's."""
        assert self.model.networks
        return self.model.networks

    def take(self, groups: np.ndarray) -> Self:
        """Return the given groups, whose numbers must increase."""
        return replace(self, listing=self.listing.take(groups), fit=self.fit.take(groups))

    def context(self, decisions: pd.DataFrame | None = None) -> Context:
        """Return the candidates under the given decisions."""
        return Context(self.listing.shortlist, self.fit, decisions)

    def ranking(self, context: Context | None = None) -> Ranking:
        """Return the ranked peaks, without their boundaries."""
        return self._ranked(context or self.context(), self.listing.reason)

    def _ranked(self, context: Context, reason: np.ndarray) -> Ranking:
        return rank(context, reason, self.networks.context, self.options.candidates, self.listing.study.workers)

    def _parts(self) -> list[np.ndarray]:
        """Return sets of groups that do not depend on each other, each small enough to rank in little memory."""
        count = len(self.listing.study)
        if count <= RANKED_AT_ONCE:
            return [np.arange(count)]
        part = self.fit.kin % (count // RANKED_AT_ONCE + 1)
        order = np.argsort(part, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(part[order])) + 1)

    def _ranking_under(self, decisions: pd.DataFrame | None) -> tuple[Ranking, Guidance]:
        shortlist = self.listing.shortlist
        parts = self._parts()
        if len(parts) == 1:
            context = self.context(decisions)
            return self.ranking(context), context

        def of_part(groups: np.ndarray) -> Ranking:
            own = None if decisions is None else decisions.iloc[groups].reset_index(drop=True)
            context = Context(shortlist.take(groups), self.fit.take(groups), own)
            return self._ranked(context, self.listing.reason[groups])

        ranking = Ranking.join(map(of_part, parts)).take(np.argsort(np.concatenate(parts)))
        return ranking, Guidance(shortlist, self.fit, decisions)

    def drawn(self, ranking: Ranking) -> Drawn:
        """Return the learned boundaries of the ranked peaks."""
        study = self.listing.study
        there = ranking.flags & flag("inferred") == 0
        drawn = draw(study, ranking.offsets, ranking.time, there, self.networks.edges)
        for groups in self._parts():
            pool_first_picks(study.keys, groups, ranking, drawn, self.networks.pulls * [1, self.options.across_runs])
        return drawn

    def picks(self, decisions: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the picks table, indexed by group. ``decisions`` is as ``lay_decisions`` returns it."""
        pipelines = [*map(str, metamodel_of(self.model).members), *_DECIDED]
        return tabulate(self.listing.study, self._integrated(decisions), pipelines, REASONS, self.options)

    def _integrated(self, decisions: pd.DataFrame | None) -> Iterator[dict[str, np.ndarray]]:
        """Yield the columns of each batch."""
        ranking, guidance = self._ranking_under(decisions)
        drawn = self.drawn(ranking)
        by_hand = guidance.decisions["start_s"].notna().to_numpy()
        clicked = guidance.decisions["apex_s"].mask(by_hand).to_numpy()
        if (moved := _at_clicks(ranking, drawn, clicked)) is not None:
            ranking, drawn = moved, self.drawn(moved)
        decided = follow_drawing(guidance, ranking, drawn)
        metamodel = metamodel_of(self.model)
        del guidance

        def of_batch(groups: slice) -> tuple[object, ...]:
            rows = ranking.rows(groups)
            settled = drawn.peaks.take(rows), drawn.quantiles[rows], decided[rows], by_hand[groups]
            return _Settled(ranking.of(groups), *settled), metamodel, self.networks.edges, self.options

        yield from self.listing.study.each(_finish_batch, of_batch, "Integrating")


def _at_clicks(ranking: Ranking, drawn: Drawn, clicked: np.ndarray) -> Ranking | None:
    """Return the ranking with each first pick moved to its group's ``clicked`` apex, if its boundaries leave that out.

    Such a click was on a shoulder, and did not mean the taller peak beside it. None if there is no such pick.
    """
    group = np.flatnonzero(ranking.first >= 0)
    first = ranking.first[group]
    start, end = drawn.quantiles[first, :, MEDIAN].T
    outside = (clicked[group] < start) | (clicked[group] > end)
    if not outside.any():
        return None
    time = ranking.time.copy()
    time[first[outside]] = clicked[group[outside]]
    return replace(ranking, time=time)


@dataclass(frozen=True, eq=False)
class _Settled:
    """What is settled of a batch's picks before they are integrated."""

    ranking: Ranking
    peaks: Columns
    quantiles: np.ndarray
    decided: np.ndarray
    """``[pick, side]``, as ``follow_drawing`` returns it."""
    by_hand: np.ndarray
    """Per group: whether the analyst drew this very one."""


def _finish_batch(
    groups: Groups, settled: _Settled, metamodel: MetaModel, edges: Network, options: PickOptions
) -> dict[str, np.ndarray]:
    """Return a batch's columns."""
    ranking = settled.ranking
    peaks = settled.peaks
    traces = groups.traces
    group = row_of(ranking.offsets)
    cuts = cut_out(traces, group, peaks)
    results = metamodel.integrate(cuts, settled.quantiles, edges, traces.keys["analyte"][group], settled.decided)
    decided = np.isfinite(settled.decided[:, 0])
    by_hand = (decided & settled.by_hand[group]) | ranking.absent

    width = traces.width.copy()
    filled = np.flatnonzero(ranking.first >= 0)
    width[filled] = peaks["width_s"][ranking.first[filled]] / traces.keys["step_s"][filled]
    seen = without_ramps(traces).at_width(width)
    apex = traces.point(group, np.where(ranking.flags & flag("manual") > 0, ranking.time, peaks["top_s"]))
    bounds = traces.points_within(group, results.of_chosen(results.bounds)).T
    for row in np.flatnonzero(by_hand & decided & ~ranking.seen):
        start = int(bounds[0, row])
        outline = seen.outline[traces.axis_offsets[group[row]] :]
        apex[row] = start + outline[start : int(bounds[1, row]) + 1].argmax()

    if options.explain:
        results.predicted[ranking.absent] = np.nan
        explained = explanation(groups, group, apex, results, seen)
        explained["pipeline"] += explained["chosen"] & settled.by_hand[explained["group"]]
        return explained
    evidence = Evidence(
        confidence=ranking.score,
        share=ranking.share,
        predicted=results.trust,
        clear=ranking.clear,
        dominance=ranking.dominance,
        unexplained=ranking.unexplained,
        conflict=ranking.conflict,
        by_hand=by_hand,
        second_peak=results.of_chosen(results.second_peak) & ~decided,
    )
    more = {
        "pipeline": np.where(by_hand, len(metamodel.members) + 1, results.chosen),
        "reason": ranking.reason,
        "flags": ranking.flags,
        "absent": ranking.absent,
        "drawn": decided,
        "baseline": metamodel.baselines()[results.chosen],
    }
    listed = _distinct(group, ranking.first[group], apex, bounds)
    offsets = np.searchsorted(listed, ranking.offsets)
    more = {name: column[listed] for name, column in more.items()}
    evidence = Evidence(**{name: column[listed] for name, column in vars(evidence).items()})
    return measure(groups, offsets, np.array([apex, *bounds])[:, listed], more, evidence, options, seen)


def _distinct(group: np.ndarray, first: np.ndarray, apex: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the picks that are not a better one over again, as two candidates on one jagged peak are.

    ``first`` is the first pick of each one's group. Two picks are the same if each holds the other's apex.
    """
    start, end = bounds
    as_first = (start[first] < apex) & (apex < end[first]) & (start < apex[first]) & (apex[first] < end)
    tops = np.column_stack([group, np.where(as_first, apex[first], apex)])
    return np.sort(np.unique(tops, axis=0, return_index=True)[1])
