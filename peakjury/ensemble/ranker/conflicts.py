"""Where the sources of a retention time contradict each other or the signal, so that a person should look."""

import numpy as np

from peakjury.core.numerics.stats import medians
from peakjury.ensemble.chromatograms.study import stated_times
from peakjury.ensemble.metamodel import review
from peakjury.ensemble.ranker.context import Context
from peakjury.ensemble.ranker.following import ISOTOPE_SHIFT, SAME_PEAK
from peakjury.ensemble.ranker.retention import ANCHOR, CENTRE, FAR
from peakjury.ensemble.ranker.shortlist import at_rows

_OFF_METHOD = 0.1
_OFF_METHOD_S = 6.0
"""A peak contradicts the method if it is off by that share of its retention time, and by this much."""
_LEAST_RUNS = 3
"""So many sure runs can contradict another."""
_ON_TIME = 0.5
"""In widths."""
_KNOWN_LANDMARK = 0.3
"""The weight from which a remembered landmark is a peak."""


def conflicts(context: Context, winner: np.ndarray, chance: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """Return an index into ``CONFLICTS`` for each group, given the row of its first pick, each candidate's ``chance``,
    and whether the group holds an ``unexplained`` peak.
    """
    keys = context.keys
    listed = context.shortlist
    retention = context.retention
    apex = at_rows(listed.time, winner)
    confidence = at_rows(chance, winner, 0.0)

    def far(time: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return np.abs(apex - time) > np.maximum(FAR * scatter, SAME_PEAK * keys["width_s"])

    taught = np.where(context.known, retention.time, context.unconfirmed)
    # A drift may explain a pick beside the taught time, unless that time is unconfirmed or has a peak of its own.
    on_time = np.abs(listed.time - taught[listed.group]) < _ON_TIME * keys["width_s"][listed.group]
    occupied = listed.has_credible(on_time, keys["trace_count"])
    scatter = retention.scatter * (context.known & ~occupied)
    clear = at_rows(listed.clear, winner, 0) > 0
    detected = review.is_detected(confidence, clear)
    off_method = np.abs(apex - retention.method_time) > np.maximum(_OFF_METHOD * retention.method_time, _OFF_METHOD_S)
    # A drift that one or two peaks show may be other compounds.
    stated = stated_times(keys)
    drifted = np.abs(context.fit.retention.time - stated) > SAME_PEAK * keys["width_s"]
    off_method |= drifted & ~retention.drift.aligned[keys["run_code"]]
    # The method may list a deuterated standard as eluting early.
    partners = keys["partner_code"]
    late = apex - np.nan_to_num(stated - medians(partners, stated)[partners])
    off_partner = np.abs(late - medians(partners, np.where(confidence > ANCHOR, late, np.nan))[partners])
    off_runs = far(retention.usual(apex, confidence, _LEAST_RUNS), 2 * retention.run_scatter)
    found = {
        review.OFF_TAUGHT: (clear & far(taught, scatter)) | (context.known & unexplained & ~detected),
        review.OFF_MODEL: context.fit.recall.contradicted & ~context.known,
        review.OFF_METHOD: off_method & ~context.known,
        review.OFF_PARTNER: off_partner > np.where(confidence > ANCHOR, 0.5, 1) * ISOTOPE_SHIFT * keys["width_s"],
        review.OFF_RUNS: off_runs & ~context.known,
    }
    return np.select([*found.values()], [*map(review.CONFLICTS.index, found)]).astype(np.int8)


def unexplained_of(context: Context, winner: np.ndarray, chance: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return a mask of candidates without those ``peaks`` that are known neighbours of an analyte with a time.

    A confident run or the annotations show such a peak beside the analyte, or other analytes are listed on its trace.
    """
    keys = context.keys
    listed = context.shortlist
    retention = context.retention
    group = listed.group
    other = np.arange(len(group)) != winner[group]
    beside = other & listed.clear & (at_rows(chance, winner) > ANCHOR)[group]
    known = np.flatnonzero(context.recall.entry >= 0)
    memory = context.recall.memory
    entry, mark = np.nonzero(memory.landmark_weight[context.recall.entry[known]] > _KNOWN_LANDMARK)
    marked = known[entry]
    landmarks = retention.time[marked] + memory.landmark_offset[context.recall.entry[marked], mark]
    shown = np.append(group[beside], marked), np.append(listed.time[beside], landmarks)
    asked = peaks & other & (retention.source != CENTRE)[group]
    asked[asked] = retention.recurs(group[asked], listed.time[asked], *shown) | (keys["trace_set"][group[asked]] >= 0)
    return peaks & ~asked
