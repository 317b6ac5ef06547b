"""Finding a study's candidates: the portfolio proposes them, and each group's own evidence scores them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from peakjury.core.estimates.ramps import without_ramps
from peakjury.core.numerics.stats import steadied, weighted_medians
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.study import Study, durations
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.ensemble.ranker import context, group_features
from peakjury.ensemble.ranker.candidates import PROPOSALS, Pool, pool_candidates, propose
from peakjury.ensemble.ranker.group_features import SMOOTH, Evidence, describe_candidates
from peakjury.ensemble.ranker.library_times import map_times, other_scale
from peakjury.ensemble.ranker.network import Network
from peakjury.ensemble.ranker.retention import FAR, RetentionModel
from peakjury.ensemble.ranker.shortlist import LENGTH, Shortlist, make_shortlist
from peakjury.filters.traces.preparation import Scale, scaled_width

_GROUP_TOPICS = {topic: names for topic, names in group_features.TOPICS.items() if topic not in ("votes", "group")}
STUDY_TOPICS = {topic: names for topic, names in context.TOPICS.items() if topic != "own"}
REASONS = tuple(
    dict.fromkeys(("", "the only candidate", *_GROUP_TOPICS, *STUDY_TOPICS, "the listed order", "a decision"))
)
_LONG_TRACES = 60
"""In typical widths. Longer traces hold too many peaks for the list to have the timely ones by chance."""
_TYPICAL_WEIGHT = 0.4
"""The typical width counts as this share of one peak that stands clear."""
Finders: TypeAlias = tuple[Pipeline, ...]


def finder_of(pipeline: Pipeline) -> Pipeline:
    """Return what of a pipeline finds peaks. The ranker sets the scale itself, and needs no boundaries."""
    return Pipeline(tuple(stage for stage in pipeline.without("boundary").stages if not isinstance(stage, Scale)))


def at_own_scales(study: Study, across_runs: bool) -> Study:
    """Return the study with each group's ``width_s``, for smoothing, set by its molecule's strongest peaks."""
    keys = study.keys
    code = keys["molecule_code" if across_runs else "family_code"]
    typical = keys["typical_width_s"]
    weight = np.clip(keys["strongest_clarity"], 1e-3, 1, dtype=np.float64) ** 2
    own = weighted_medians(code, np.log(keys["strongest_width_s"] / typical), weight)[code]
    evidence = np.bincount(code, weight)[code]
    factor = steadied(np.exp(own * evidence / (evidence + _TYPICAL_WEIGHT)))
    step = keys["step_s"]
    return study.with_columns(width_s=scaled_width(typical / step, factor, durations(keys) / step + 1) * step)


def find_candidates(groups: Groups, finders: Finders, count: int = PROPOSALS) -> tuple[Pool, Evidence]:
    """Return a batch's candidates, and their features."""
    groups = replace(groups, traces=without_ramps(groups.traces))
    smooth = SMOOTH.apply(groups.traces)
    pool = pool_candidates(propose(finders, groups.traces, count, {SMOOTH: smooth}), groups.traces)
    return pool, describe_candidates(groups, pool, [pipeline.named("detector") for pipeline in finders], smooth)


@dataclass(frozen=True, eq=False)
class Listing:
    """A study's candidates, as each group's own evidence ranks them."""

    study: Study
    """With each group's own scale, and with times on another scale put into seconds."""
    shortlist: Shortlist
    reason: np.ndarray
    """Per group, an index into ``REASONS``: what set the best candidate apart from the second."""

    def take(self, groups: np.ndarray) -> Self:
        """Return the given groups, whose numbers must increase."""
        return type(self)(self.study.take(groups), self.shortlist.take(groups), self.reason[groups])


def list_candidates(study: Study, finders: Finders, network: Network, count: int = 1) -> Listing:
    """Return the candidates of a study at its own scales, enough for ``count`` picks a group."""
    reasons = []

    def shortlists() -> Iterator[Shortlist]:
        for part, reason in study.each(_list_batch, lambda _: (finders, network, count), "Finding peaks"):
            reasons.append(reason)
            yield part

    shortlist = Shortlist.join(shortlists())
    reason = np.concatenate(reasons)
    keys = study.keys
    if "sought_s" in keys:
        return Listing(study, shortlist, reason)
    # A list holds the best peaks and those near the expected time. Where that time moves, peaks are sought again.
    other = other_scale(keys)
    again = np.zeros(len(keys), bool)
    if np.isfinite(other).any():
        study = study.with_columns(expected_rt_s=map_times(keys, shortlist, other), times_mapped=np.isfinite(other))
        long_traces = np.median(durations(keys) / keys["width_s"]) > _LONG_TRACES
        again = np.isfinite(other) & (np.isfinite(keys["rt_window_s"]) | long_traces)
    sought = study.keys["expected_rt_s"]
    crowded = np.isfinite(sought)
    if crowded.any():
        crowded &= np.bincount(shortlist.group[shortlist.clear], minlength=len(keys)) >= LENGTH
    if crowded.any():
        method = RetentionModel.fit(study.keys.assign(analyte_code=np.arange(len(keys))), shortlist)  # run by run
        again |= crowded & (np.abs(method.method_time - sought) > FAR * method.scatter)
        sought = method.method_time
    if again.any():
        return list_candidates(study.with_columns(sought_s=sought), finders, network, count)
    return Listing(study, shortlist, reason)


def _list_batch(groups: Groups, finders: Finders, network: Network, count: int) -> tuple[Shortlist, np.ndarray]:
    pool, evidence = find_candidates(groups, finders, max(PROPOSALS, count))
    inputs = network.inputs(evidence.features)
    scores = evidence.scores(network, inputs)
    shortlist, rows = make_shortlist(groups.traces, pool, evidence, scores, max(LENGTH, count))
    reason = np.full(len(groups), REASONS.index("the only candidate"), np.int8)
    contested = np.diff(shortlist.offsets) > 1
    first = shortlist.offsets[:-1][contested]
    reason[contested] = decisive(network, inputs[rows[first]], inputs[rows[first + 1]], _GROUP_TOPICS)
    return shortlist, reason


def decisive(
    network: Network, winner: np.ndarray, rival: np.ndarray, topics: Mapping[str, tuple[str, ...]]
) -> np.ndarray:
    """Return, as an index into ``REASONS``, the topic in which it would cost each winner most to be like its rival."""
    masks = np.array([[name in names for name in network.features] for names in topics.values()])
    swapped = np.where(masks[:, None], rival, winner)
    scores = network.score(swapped.reshape(-1, winner.shape[1])).reshape(len(masks), -1)
    return np.array([REASONS.index(topic) for topic in topics])[scores.argmin(axis=0)]
