"""The kinds of baseline, and those that come from the signal at a peak's boundaries: level, sloping and valley."""

from collections.abc import Mapping
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.estimates.noise import noise_level
from peakjury.core.numerics.jit import kernel

BaselineKind: TypeAlias = Literal[
    "auto", "level", "sloping", "skim", "zero", "drop", "valley", "tangent", "steady", "deconvolved"
]
BaselineChoice: TypeAlias = BaselineKind | Mapping[str, BaselineKind]
"""One kind for all analytes, or kinds by analyte. The name ``*`` stands for all others."""
KINDS = get_args(BaselineKind)
AUTO, LEVEL, SLOPING, SKIM, ZERO, DROP, VALLEY, TANGENT, STEADY, DECONVOLVED = range(len(KINDS))

_EDGE = 0.15
"""The level at a boundary is a mean over this share of the peak's extent, most of it outside the peak."""
_AT_VALLEY = 0.02
"""The signal at a boundary is a mean over this share of the peak's extent, to each side."""
_SIGNIFICANT = 3.0
"""In standard errors: two levels that differ by less are one."""
_SAME_DRIFT = 2.5
"""A drift goes on beside the peak at its slope under the peak, within this factor. A neighbour's flank does not."""
_EXACT = 1.6
"""Where another peak hides the drift on one side, the other side must show it within this factor."""
_ON_FLANK = 0.02
"""A boundary is on the peak's flank while the next stretch outward is lower by this share of the peak's height."""
_FILLS = 0.3
_LEAST_BESIDE = 6
_QUIETER = 4.0
"""Where a peak fills that share of its trace, so many points beside it, times this margin, limit the noise."""
_MOST_STRETCHES = 10
_TILTS = 2
"""How often a sloping baseline is laid anew through the feet that it shows."""


def check_baseline(choice: BaselineChoice) -> None:
    """Refuse a kind of baseline that there is not."""
    for kind in choice.values() if isinstance(choice, Mapping) else [choice]:
        if kind not in KINDS:
            raise InputError(f"There is no baseline {kind!r}. Give one of {some(KINDS, len(KINDS))}.")


def warn_of_unused(choice: BaselineChoice, analytes: np.ndarray) -> None:
    """Say which of the analytes that a choice names are not in the data."""
    if isinstance(choice, Mapping) and (unknown := sorted(set(choice) - {"*"} - set(analytes))):
        log.warning("A baseline is given for %s, which the data lack.", some(unknown))


def chosen_kinds(analytes: np.ndarray, choice: BaselineChoice) -> np.ndarray:
    """Return the user's choice for each analyte, as an index into ``KINDS``."""
    by_name = choice if isinstance(choice, Mapping) else {"*": choice}
    chosen = np.full(len(analytes), KINDS.index(by_name.get("*", "auto")))
    if set(by_name) - {"*"}:
        named = pd.Index(list(by_name)).get_indexer(analytes)
        chosen = np.where(named < 0, chosen, np.array([*map(KINDS.index, by_name.values())])[named])
    return chosen


@kernel
def edge_levels(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float
) -> tuple[float, float, float]:
    """Return a sloping baseline's values at ``start`` and ``end``, and the value of a level one.

    The level one lies at the lower end, or between both if they differ by no more than noise.
    """
    reach = _EDGE * (end - start)
    left, left_time, left_count = _edge(time, trace, start, -reach, noise)
    right, right_time, right_count = _edge(time, trace, end, reach, noise)
    slope = (right - left) / (right_time - left_time) if right_time > left_time else 0.0
    error = noise * np.sqrt(1 / left_count + 1 / right_count)
    level = min(left, right) + min(0.5 * abs(right - left), 0.5 * _SIGNIFICANT * error)
    return left + slope * (start - left_time), right + slope * (end - right_time), level


@kernel
def valley_levels(time: np.ndarray, trace: np.ndarray, start: float, end: float) -> tuple[float, float]:
    """Return the values at ``start`` and ``end`` of the line through the signal there."""
    reach = _AT_VALLEY * (end - start)
    left, left_time, _ = mean_between(time, trace, start - reach, start + reach)
    right, right_time, _ = mean_between(time, trace, end - reach, end + reach)
    slope = (right - left) / (right_time - left_time) if right_time > left_time else 0.0
    return left + slope * (start - left_time), right + slope * (end - right_time)


@kernel
def baseline_levels(
    time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float
) -> tuple[float, float, float]:
    """Return ``edge_levels``, lowered to the peak's feet where its boundaries are drawn on its flanks.

    A level baseline is lowered only if both are, since a fall on one side may be a drift or a dip.
    """
    noise = _noise_beside(time, trace, start, end, noise)
    left, right, level = edge_levels(time, trace, start, end, noise)
    top = level
    for i in range(first_after(time, start), first_after(time, end)):
        top = max(top, trace[i])
    reach = _EDGE * (end - start)
    # Where the data end on one flank, the other foot is all that shows of the baseline, however slowly it is reached.
    cut_short = (start - time[0] if left > right else time[-1] - end) < 0.5 * reach
    least = 0.0 if cut_short else _ON_FLANK * (top - level)
    before, _ = _foot(time, trace, start, -reach, 0.0, least, noise)
    after, _ = _foot(time, trace, end, reach, 0.0, least, noise)
    level = min(level, min(before, after) if cut_short else max(before, after))

    least = _ON_FLANK * (top - max(left, right))
    for _ in range(_TILTS if end > start else 0):
        slope = (right - left) / (end - start)
        before, before_time = _foot(time, trace, start, -reach, slope, least, noise)
        after, after_time = _foot(time, trace, end, reach, slope, least, noise)
        if before == after == np.inf:
            break
        before, before_time = (left, start) if before == np.inf else (before, before_time)
        after, after_time = (right, end) if after == np.inf else (after, after_time)
        slope = (after - before) / (after_time - before_time)
        left = before + slope * (start - before_time)
        right = after + slope * (end - after_time)
    return left, right, level


@kernel
def _noise_beside(time: np.ndarray, trace: np.ndarray, start: float, end: float, noise: float) -> float:
    """Return a trace's ``noise``, or less if it is much quieter beside the peak. In a narrow window, flanks pass for
    noise.
    """
    first = first_after(time, start)
    last = first_after(time, end)
    if last - first > _FILLS * len(time):
        for beside in (trace[:first], trace[last:]):
            if len(beside) >= _LEAST_BESIDE:
                noise = min(noise, _QUIETER * noise_level(beside) + 1e-3 * noise)
    return noise


@kernel
def _foot(
    time: np.ndarray, trace: np.ndarray, boundary: float, reach: float, slope: float, least: float, noise: float
) -> tuple[float, float]:
    """Return the value and time at which a flank stops falling below a line of this slope; infinity if the boundary is
    on no flank. ``reach`` points outward, and ``least`` is the fall that counts.
    """
    foot, moment, count = mean_between(time, trace, boundary - 0.5 * reach, boundary + 0.5 * reach)
    least = max(least, _SIGNIFICANT * noise / np.sqrt(count))
    for k in range(1, _MOST_STRETCHES):
        further, later, _ = mean_between(time, trace, boundary + (k - 0.5) * reach, boundary + (k + 0.5) * reach)
        fall = foot + slope * (later - moment) - further
        if fall <= least and k == 1:
            return np.inf, boundary
        if fall > 0:
            foot = further
            moment = later
        if fall <= least:
            break
    return foot, moment


@kernel
def drift_vote(
    time: np.ndarray, total: np.ndarray, start: float, end: float, height: float, noise: float, one_side: bool
) -> float:
    """Return up to 1 if the baseline drifts under a peak, and down to -1 if one end is raised by something else.

    The vote is as large as the choice matters: the difference between the ends, over the peak's ``height``.
    With ``one_side``, the drift may be hidden by another peak on the other. Models of 0.1.0 need both.
    """
    span = end - start
    left, right, level = edge_levels(time, total, start, end, noise)
    rise = right - left
    matters = min((abs(rise) - 2 * (level - min(left, right))) / max(height, noise), 1.0)
    if matters <= 0 or span <= 0:
        return 0.0
    slope = rise / span
    steady = exact = hidden = 0
    for boundary, here, side in ((start, left, -1), (end, right, 1)):
        outer, outer_time, _ = mean_between(time, total, boundary + side * 0.4 * span, boundary + side * span)
        if abs(outer_time - boundary) < 0.2 * span:  # the trace ends there, and a higher end may be the peak's flank
            if side * rise > 0:
                return -matters
            continue
        # Another peak may stand out there, on the same drift. Then the stretch before it decides.
        near, near_time, _ = mean_between(time, total, boundary + side * 0.3 * span, boundary + side * 0.6 * span)
        outer_off = _slope_off(outer - here, outer_time - boundary, slope)
        exact += outer_off < _EXACT
        near_off = _slope_off(near - here, near_time - boundary, slope)
        stands_out = max(outer - slope * (outer_time - boundary), near - slope * (near_time - boundary)) > here
        far = mean_between(time, total, boundary + side * span, boundary + side * 2 * span)[0]
        change = max(abs(near - here), abs(outer - near), abs(far - outer))
        is_level = _SAME_DRIFT * change < abs(slope * (near_time - boundary))
        if outer_off < _SAME_DRIFT or (outer > near and near_off < _SAME_DRIFT):
            steady += 1
        elif one_side and stands_out and not is_level:
            hidden += 1
        else:
            return -matters
    return matters if (exact if hidden else steady) else -matters


@kernel
def _slope_off(rise: float, duration: float, slope: float) -> float:
    """Return the factor by which a stretch beside a peak departs from the ``slope`` of the drift under it."""
    ratio = rise / duration / slope
    return max(ratio, 1 / ratio) if ratio > 0 else np.inf


@kernel
def _edge(time: np.ndarray, trace: np.ndarray, boundary: float, reach: float, noise: float) -> tuple[float, float, int]:
    """Return the level at a boundary as ``mean_between`` does. ``reach`` points outward.

    Where a neighbour rises just outside, only the points nearest to the boundary count.
    """
    wide = mean_between(time, trace, boundary - 0.25 * reach, boundary + reach)
    narrow = mean_between(time, trace, boundary - 0.25 * reach, boundary + 0.25 * reach)
    return narrow if wide[0] - narrow[0] > _SIGNIFICANT * noise / np.sqrt(narrow[2]) else wide


@kernel
def mean_between(time: np.ndarray, trace: np.ndarray, one: float, other: float) -> tuple[float, float, int]:
    """Return the mean value, mean time and number of the points between two times, or those of the nearest point."""
    first = first_after(time, min(one, other))
    last = first_after(time, max(one, other))
    if first == last:
        middle = 0.5 * (one + other)
        if first == len(time) or (first > 0 and middle - time[first - 1] < time[first] - middle):
            first -= 1
        last = first + 1
    value = moment = 0.0
    for i in range(first, last):
        value += trace[i]
        moment += time[i] - time[first]
    return value / (last - first), time[first] + moment / (last - first), last - first


@kernel
def first_after(time: np.ndarray, moment: float) -> int:
    """Return the first point later than ``moment``, or the number of points."""
    low = 0
    high = len(time)
    if time[0] <= moment < time[-1]:  # on an even axis, the guess is right
        guess = min(int((moment - time[0]) / (time[-1] - time[0]) * (high - 1)), high - 2)
        if time[guess] <= moment < time[guess + 1]:
            return guess + 1
    while low < high:
        middle = (low + high) // 2
        if time[middle] <= moment:
            low = middle + 1
        else:
            high = middle
    return low
