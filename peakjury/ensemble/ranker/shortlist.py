"""The few candidates of each group that go on to be compared across groups."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from peakjury.core.columns import concatenated
from peakjury.core.limits import CLEAR_SN, MUCH_TALLER, QUANTIFIABLE_SN, STRONG_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.ragged import offsets_of, ragged_rows, row_of
from peakjury.core.signals.peaks import best_rows
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.ranker.candidates import Pool, best_and_timely, closeness
from peakjury.ensemble.ranker.group_features import NO_RIVAL, Evidence, best_other
from peakjury.ensemble.ranker.network import Features, softmax

LENGTH = 7
PATTERN_UNIT = 255
"""A pattern is kept in bytes, as a vector of this length."""
TRAITS = ("sn_sum", "quiet_sn", "busy_sn", "prominence", "bell_sum", "roughness", "second_point", "of_sum", "one_trace")
"""The features of a candidate's own group that are kept for the comparison across groups."""
_STRETCH = 2048
_UNSEEN_SCORE = -8.0
_TELLING_TRACES = 3
_CREDIBLE_SCORE = -1.0
_PROMINENT = 0.6
"""Of a peak's height: how far it rises above its valleys."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Peaks packed by group: those of group ``g`` are the rows ``offsets[g]:offsets[g + 1]``."""

    offsets: np.ndarray
    time: np.ndarray
    """The apex, in seconds."""
    score: np.ndarray
    """The log-odds, against there being no peak."""

    @property
    def group(self) -> np.ndarray:
        """The group of each candidate."""
        return row_of(self.offsets)

    def _columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        """Return the groups of all parts."""
        columns = concatenated(part._columns() | {"counts": np.diff(part.offsets)} for part in parts)
        return cls(offsets_of(columns.pop("counts")), **columns)

    def rows(self, groups: slice) -> slice:
        """Return the rows of a run of groups."""
        return slice(self.offsets[groups.start], self.offsets[groups.stop])

    def of(self, groups: slice) -> Self:
        """Return a run of groups."""
        return self.with_rows(
            self.rows(groups), self.offsets[groups.start : groups.stop + 1] - self.offsets[groups.start]
        )

    def stretches(self) -> list[slice]:
        """Cut the groups into runs whose working arrays are small. There is at least one."""
        count = len(self.offsets) - 1
        return [slice(first, min(first + _STRETCH, count)) for first in range(0, max(count, 1), _STRETCH)]

    def take(self, groups: np.ndarray) -> Self:
        """Return the given groups."""
        return self.with_rows(*ragged_rows(self.offsets, groups))

    def keep(self, kept: np.ndarray) -> Self:
        """Return all groups, with just the candidates that ``kept`` marks."""
        rows = np.flatnonzero(kept)
        return self.with_rows(rows, np.searchsorted(rows, self.offsets))

    def with_rows(self, rows: np.ndarray | slice, offsets: np.ndarray) -> Self:
        """Return the given candidates, packed by ``offsets``."""
        return type(self)(offsets, **{name: column[rows] for name, column in self._columns().items()})

    def best(self, scores: np.ndarray) -> np.ndarray:
        """Return, for each group, the row of its highest score; -1 where it has none above minus infinity."""
        rows, offsets = best_rows(self.offsets, scores.astype(np.float32, copy=False), 1)
        best = np.full(len(offsets) - 1, -1)
        best[np.diff(offsets) > 0] = np.where(scores[rows] > -np.inf, rows, -1)
        return best

    def favourites(self) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each group, the row of its best candidate or -1, and that candidate's probability or 0."""
        best = self.best(self.score)
        return best, at_rows(softmax(self.score, self.offsets, True), best, 0.0)

    def favourite_times(self) -> tuple[np.ndarray, np.ndarray]:
        """Return ``favourites``, with each one's time, or NaN, in place of its row."""
        best, confidence = self.favourites()
        return at_rows(self.time, best), confidence


@dataclass(frozen=True, eq=False)
class Shortlist(Candidates):
    """Candidates as their own group's evidence scores them, small enough to hold for a whole study."""

    seen: np.ndarray
    """Whether a pipeline detected it. Any other is a place that a decision or the retention model gives."""
    pattern: np.ndarray
    log_height: np.ndarray
    log_width: np.ndarray
    """Of its width at half height, over the width at which it was sought."""
    traits: np.ndarray
    """``[candidate, TRAITS]``."""

    @property
    def clear(self) -> np.ndarray:
        """Whether each candidate is a peak of something, by its signal to noise alone."""
        return is_clear(self.features)

    @property
    def features(self) -> Features:
        """The ``traits``, by name."""
        return dict(zip(TRAITS, self.traits.T, strict=True))

    def with_unseen(self, groups: np.ndarray, time: np.ndarray) -> Self:
        """Return the list with one more candidate, of which nothing was seen, at the end of each given group."""
        if not len(groups):
            return self
        new: dict[str, np.ndarray | float] = {"time": time, "score": _UNSEEN_SCORE}
        ends = self.offsets[groups + 1]
        columns = {name: np.insert(column, ends, new.get(name, 0), axis=0) for name, column in self._columns().items()}
        return type(self)(self.offsets + np.searchsorted(groups, np.arange(len(self.offsets))), **columns)

    def credible(self, trace_count: np.ndarray) -> np.ndarray:
        """Return whether each candidate is a peak and, where its group has traces enough to tell, they agree on it."""
        is_peak = self.clear | self._between_clear_peaks()
        return is_peak & ((trace_count[self.group] < _TELLING_TRACES) | (self.score > _CREDIBLE_SCORE))

    def has_credible(self, among: np.ndarray, trace_count: np.ndarray) -> np.ndarray:
        """Return whether each group has a credible candidate ``among`` the marked ones. Most batches mark none."""
        marked = among & self.credible(trace_count) if among.any() else among
        return np.bincount(self.group, marked, len(trace_count)) > 0

    def _between_clear_peaks(self) -> np.ndarray:
        """A peak between two others has no baseline beside it, so it is not ``clear`` however strong it is."""
        first = at_rows(self.time, self.best(np.where(self.clear, -self.time, -np.inf)))[self.group]
        last = at_rows(self.time, self.best(np.where(self.clear, self.time, -np.inf)))[self.group]
        quantifiable = self.features["sn_sum"] > np.log1p(QUANTIFIABLE_SN)
        return quantifiable & (self.features["prominence"] > _PROMINENT) & (first < self.time) & (self.time < last)


def is_clear(features: Features) -> np.ndarray:
    """Return whether each candidate stands clear, both of the noise of its traces and of the baseline beside it."""
    return np.minimum(features["sn_sum"], features["quiet_sn"]) > np.log1p(CLEAR_SN)


def is_obvious(features: Features, dominance: np.ndarray) -> np.ndarray:
    """Return whether each candidate is strong, and much taller than any other of its group."""
    return is_clear(features) & (features["sn_sum"] > np.log1p(STRONG_SN)) & (dominance > np.log(MUCH_TALLER))


def dominance_of(offsets: np.ndarray, log_height: np.ndarray) -> np.ndarray:
    """Return the logarithm of each packed candidate's height over that of the tallest other one of its group."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(log_height - best_other(log_height, offsets, -np.inf)).clip(NO_RIVAL, -NO_RIVAL)


def clarity(score: np.ndarray) -> np.ndarray:
    """Return, from 0 to 1, how clearly a candidate of this score is a peak, whatever else its group holds."""
    return 1 / (1 + np.exp(-np.clip(score, -30, 30) / 2))


def at_rows(column: np.ndarray, rows: np.ndarray, missing: np.ndarray | float = np.nan) -> np.ndarray:
    """Return ``column[rows]``, and ``missing`` where a row is -1."""
    return np.where(rows >= 0, column[rows], missing) if len(column) else np.full(rows.shape, missing)


def make_shortlist(
    traces: Traces, pool: Pool, evidence: Evidence, scores: np.ndarray, length: int
) -> tuple[Shortlist, np.ndarray]:
    """Return each group's best candidates, with any that are kept for their time, and their rows in the pool.

    A candidate within the upper half of a better one, or one typical width of it, is a part of it and adds its odds.
    """
    order, _ = best_rows(pool.offsets, scores, len(scores))
    reach = traces.width[row_of(pool.offsets)].astype(np.float32)
    left = np.minimum(evidence.left, pool.apex - reach)
    right = np.maximum(evidence.right, pool.apex + reach)
    timely = np.isfinite(traces.keys["expected_rt_s"]).any()
    rows, offsets, merged = _distinct(
        pool.offsets, order, scores, pool.apex, left, right, len(scores) if timely else length
    )
    group = row_of(offsets)
    if timely:
        near = np.log(closeness(traces, group, pool.apex[rows]) + 1e-9)
        kept = best_and_timely(offsets, scores[rows], scores[rows] + near, length)
        offsets = np.searchsorted(kept, offsets)
        rows, merged, group = rows[kept], merged[kept], group[kept]
    log_width = np.log((evidence.right - evidence.left)[rows] + 0.5) - np.log(traces.width[group])
    shortlist = Shortlist(
        offsets,
        time=traces.position(group, pool.apex[rows]),
        score=merged,
        seen=np.ones(len(rows), bool),
        pattern=(evidence.pattern[rows] * PATTERN_UNIT + 0.5).astype(np.uint8),
        log_height=evidence.log_height[rows].astype(np.float32),
        log_width=log_width.astype(np.float32),
        traits=np.column_stack([evidence.features[name][rows] for name in TRAITS]).astype(np.float16),
    )
    return shortlist, rows


@kernel
def _distinct(
    offsets: np.ndarray,
    order: np.ndarray,
    scores: np.ndarray,
    apex: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    length: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows that are kept, their offsets, and their scores with those of their parts added as odds."""
    rows = np.empty(len(order), np.int64)
    merged = np.empty_like(scores)
    kept_offsets = np.zeros_like(offsets)
    count = 0
    for g in range(len(offsets) - 1):
        for row in order[offsets[g] : offsets[g + 1]]:
            whole = kept_offsets[g]
            while whole < count and not left[rows[whole]] < apex[row] < right[rows[whole]]:
                whole += 1
            if whole < count:
                merged[whole] += np.log1p(np.exp(scores[row] - merged[whole]))
            elif count - kept_offsets[g] < length:
                rows[count] = row
                merged[count] = scores[row]
                count += 1
        kept_offsets[g + 1] = count
    return rows[:count], kept_offsets, merged[:count].copy()
