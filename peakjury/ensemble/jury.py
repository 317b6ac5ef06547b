"""Picking chromatograms with a ranker: which peak, where it ends, and what it measures."""

import numpy as np
import pandas as pd

from peakjury.core.groups import Groups
from peakjury.core.peaks import Peaks
from peakjury.core.ragged import row_of
from peakjury.core.stages import Refiner, Stage
from peakjury.ensemble.edges import expected_overlap, find_places
from peakjury.ensemble.leaning import lean
from peakjury.ensemble.learned import Learned
from peakjury.ensemble.model import Model
from peakjury.ensemble.network import Network
from peakjury.ensemble.pipeline import stage_spec
from peakjury.ensemble.quantify import flag
from peakjury.ensemble.ranking import REASONS, Ranking, list_candidates, rank
from peakjury.ensemble.shortlist import Shortlist
from peakjury.ensemble.study import Study
from peakjury.ensemble.verdict import Wanted, measure, tabulate

_RULE_MARGIN = 0.003
"""A plain rule draws the peak if its predicted IoU is within this of that of the network's own boundaries."""


def judge(
    study: Study, model: Model, wanted: Wanted, listed: tuple[Shortlist, np.ndarray] | None = None
) -> pd.DataFrame:
    """Return the picks table, indexed by group. ``listed`` is the model's shortlist, if it has been made."""
    assert model.judges
    listed = listed or list_candidates(study, model.portfolio, model.judges.evidence, wanted.candidates)
    ranking = rank(study, model, listed, wanted.candidates, wanted.across_runs)
    del listed
    quantiles, centre = draw(study, ranking.at, ranking.time, model.judges.edges)
    filled = np.flatnonzero(np.diff(ranking.at))
    first, pulls = ranking.at[filled], model.judges.pulls * [1, wanted.across_runs]
    keys = study.keys[["width_s", "analyte_code", "family_code"]].iloc[filled]
    leaned = lean(keys, quantiles[first], centre[first], ranking.confidence[first], pulls)
    quantiles[first] += (leaned - quantiles[first, :, 2])[:, :, None]

    def of_batch(groups: slice) -> tuple[object, ...]:
        at = ranking.at[groups.start : groups.stop + 1]
        rows = slice(at[0], at[-1])
        part = Ranking(
            at - at[0], *(getattr(ranking, name)[rows] for name in ("time", "confidence", "member", "reason"))
        )
        return part, quantiles[rows], model.rules, wanted

    finders = [*(str(pipeline.without("boundary")) for pipeline in model.portfolio), "other runs"]
    names = [f"{finder} | {stage_spec(rule)}" for finder in finders for rule in (*model.rules, Learned())]
    parts = study.map(_finish_batch, of_batch, "Measuring")
    for part in parts:
        part["pipeline"] %= len(names)
    return tabulate(study.keys, study.batch_at, parts, names, REASONS)


def draw(study: Study, at: np.ndarray, time: np.ndarray, edges: Network) -> tuple[np.ndarray, np.ndarray]:
    """Return, in seconds, the quantiles of each peak's boundaries as ``[peak, side, quantile]``, and its centre."""

    def of_batch(groups: slice) -> tuple[object, ...]:
        own = at[groups.start : groups.stop + 1]
        return own - own[0], time[own[0] : own[-1]], edges

    quantiles, centre = map(np.concatenate, zip(*study.map(_draw_batch, of_batch, "Drawing boundaries"), strict=True))
    return quantiles, centre


def _draw_batch(groups: Groups, at: np.ndarray, time: np.ndarray, edges: Network) -> tuple[np.ndarray, np.ndarray]:
    traces, group = groups.traces, row_of(at)
    places = find_places(traces, at, traces.point(group, time))
    return traces.position(group[:, None, None], places.quantiles(edges)), traces.position(group, places.centre)


def _finish_batch(
    groups: Groups, ranking: Ranking, quantiles: np.ndarray, rules: tuple[Stage, ...], wanted: Wanted
) -> dict[str, np.ndarray]:
    """Let the rule with the best predicted IoU draw each peak, and measure it."""
    traces, group = groups.traces, row_of(ranking.at)
    apex, last = traces.point(group, ranking.time).astype(np.float32), np.diff(traces.axis_at)[group] - 1
    quantiles = traces.point(np.repeat(group, 10), quantiles.ravel()).reshape(quantiles.shape)
    quantiles = np.clip(quantiles, 0, last[:, None, None])
    peaks = Peaks(ranking.at, np.full(len(apex), -1, np.int32), apex, apex, apex, apex)
    drawn = [rule.refine(peaks, traces) for rule in rules if isinstance(rule, Refiner)]
    own = np.clip([np.minimum(quantiles[:, 0, 2], apex - 1), np.maximum(quantiles[:, 1, 2], apex + 1)], 0, last)
    bounds = np.array([*((each.start, each.end) for each in drawn), own])
    predicted = np.array([expected_overlap(quantiles, *pair) for pair in bounds])
    predicted[-1] -= _RULE_MARGIN
    rule = predicted.argmax(axis=0)
    more = {
        "confidence": ranking.confidence,
        "pipeline": ranking.member * len(bounds) + rule,
        "reason": ranking.reason,
        "flags": (ranking.member < 0) * flag("inferred"),
    }
    return measure(groups, ranking.at, np.array([apex, *bounds[rule, :, np.arange(len(rule))].T]), more, wanted)
