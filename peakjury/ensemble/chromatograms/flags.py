"""What can be wrong with a pick, and the kernels that see it in the signal."""

import numpy as np

from peakjury.core.limits import QUANTIFIABLE_SN, STRONG_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.walk import descend, highest

FLAGS = (
    *("truncated", "saturated", "gap", "few_points", "spike", "no_baseline", "negative", "mended", "inferred"),
    *("deconvolved", "fit_failed", "manual", "disagrees", "outside_window", "unresolved", "ends_early"),
    "interference",
)


def flag(name: str) -> int:
    """Return the bit of a flag."""
    return 1 << FLAGS.index(name)


def flag_names(bits: int) -> str:
    """Return the flags that are set, joined by semicolons."""
    return ";".join(name for name in FLAGS if bits & flag(name))


_TRUNCATED = flag("truncated")
_SATURATED = flag("saturated")
_GAP = flag("gap")
_FEW_POINTS = flag("few_points")
_SPIKE = flag("spike")
_NO_BASELINE = flag("no_baseline")
_NEGATIVE = flag("negative")

_TAIL = 0.15
"""A peak is cut short if the data end above this share of its height."""
_NEAR_END = 0.35
"""In widths at half height: a boundary this near the end of the data is at it."""
_HIGH_ON_FLANK = 0.35
_NEIGHBOUR_RISE = 0.03
"""Both are shares of the peak's height."""
_FILLS_WINDOW = 0.38
"""A peak whose width at half height is this share of the window leaves no baseline."""
_LEAST_POINTS = 5
"""Above a tenth of the height."""
_SECOND_POINT = 0.12
"""A true peak, however narrow, raises a second point to this share of its height."""
_BODY = 0.3
"""Scans that are missing below this share of the height cost little area, and are no gap."""
_SUNK = 0.05
"""A scan at this share of its neighbours has dropped out."""
_MISSED_STEPS = 1.9
_LONG_GAP_STEPS = 5
"""Across a longer stretch without points, nothing was acquired, or zeros were left out."""
_STRONG_SHARE = 0.2
"""Of the group's largest value. Weaker traces cannot be at the detector's limit."""
_FLAT_TOPS = ((0.97, 0.42, 2), (0.88, 0.68, 4))
"""A height, the share of the width at half height that a flat top has there, and the least points. A Gaussian has 0.21
and 0.43. The first test sees a slight clipping, and the second sees through noise on the top."""
_DIP = 0.25
"""A fall below the baseline counts from this share of the height."""


@kernel
def shape_flags(
    total: np.ndarray, top: int, floor: float, height: float, fwhm: float, start: float, end: float, noise: float
) -> int:
    """Return the flags that the sum of a group's traces shows. ``height`` is the smoothed peak's, over ``floor``."""
    flags = 0
    last = len(total) - 1
    tail = floor + max(_TAIL * height, 2.0 * noise)
    near = max(_NEAR_END * fwhm, 1.0)
    if (start < near and total[0] > tail) or (end > last - near and total[last] > tail) or top == 0 or top == last:
        flags |= _TRUNCATED
    raw_height = total[top] - floor
    falling = min(total[min(1, last)] - total[0], total[max(last - 1, 0)] - total[last]) * fwhm
    if fwhm > _FILLS_WINDOW * last and falling > 0.2 * raw_height:
        flags |= _NO_BASELINE
    raised = 0
    for i in range(int(start), min(int(end) + 2, last + 1)):
        raised += total[i] > floor + 0.1 * raw_height
    beside = max(total[top - 1] if top else floor, total[top + 1] if top < last else floor)
    if beside - floor < _SECOND_POINT * raw_height and raw_height > 4 * noise:
        flags |= _SPIKE
    elif raised < _LEAST_POINTS:
        flags |= _FEW_POINTS
    return flags


@kernel
def ends_on_flank(outline: np.ndarray, start: float, end: float, floor: float, height: float, fwhm: float) -> bool:
    """Say whether a boundary lies high on the peak's own flank, with no neighbour rising beyond it."""
    for side, boundary in ((-1, start), (1, end)):
        point = min(max(int(boundary + 0.5), 0), len(outline) - 1)
        if outline[point] > floor + _HIGH_ON_FLANK * height:
            beyond = outline[highest(outline, point + side * fwhm, fwhm - 1)]
            if beyond < outline[point] + _NEIGHBOUR_RISE * height:
                return True
    return False


@kernel
def trace_flags(
    time: np.ndarray, trace: np.ndarray, first: int, last: int, level: float, step: float, noise: float
) -> int:
    """Return the flags that one trace shows from its point ``first`` to ``last``, over a baseline at ``level``."""
    top = low = first
    for i in range(first, last + 1):
        top = i if trace[i] > trace[top] else top
        low = i if trace[i] < trace[low] else low
    height = trace[top] - level
    flags = 0
    if trace[low] < 0 and level - trace[low] > max(_DIP * height, QUANTIFIABLE_SN * noise):
        flags |= _NEGATIVE
    if height < QUANTIFIABLE_SN * noise:
        return flags
    if trace[top] < 0:
        flags |= _NEGATIVE
    if height < _STRONG_SHARE * max(trace[top], 0.0) or height < 1e-3:
        return flags
    flags |= _missing_scans(time, trace, first, last, level + _BODY * height, step, STRONG_SN * noise)
    if height > STRONG_SN * noise and height > _STRONG_SHARE and not flags & (_GAP | _TRUNCATED):
        at_half = _width_at(trace, top, level + 0.5 * height)
        for share, least_ratio, least_points in _FLAT_TOPS:
            if _width_at(trace, top, level + share * height) > max(least_ratio * at_half, least_points):
                flags |= _SATURATED
    return flags


@kernel
def _missing_scans(
    time: np.ndarray, trace: np.ndarray, first: int, last: int, body: float, step: float, strong: float
) -> int:
    """Return ``gap`` if scans are missing or zero between points above ``body``, ``truncated`` if they end there."""
    flags = 0
    previous = -1
    for i in range(first, last + 1):
        if trace[i] < body:
            continue
        before = time[i] - time[i - 1] if i > 0 else np.inf
        after = time[i + 1] - time[i] if i + 1 < len(time) else np.inf
        starts = before > _LONG_GAP_STEPS * step and (i == 0 or trace[i - 1] < body)
        stops = after > _LONG_GAP_STEPS * step and (i + 1 == len(time) or trace[i + 1] < body)
        if starts != stops and trace[i] > strong:
            flags |= _TRUNCATED
        if previous >= 0 and previous == i - 1:
            flags |= _GAP * (before > _MISSED_STEPS * step)
        elif previous >= 0 and i - previous <= 4 and min(trace[previous], trace[i]) > strong:
            sunk = _SUNK * min(trace[previous], trace[i])
            flags |= _GAP * (abs(trace[previous + 1]) < sunk and abs(trace[i - 1]) < sunk)
        previous = i
    return flags


@kernel
def _width_at(trace: np.ndarray, top: int, level: float) -> float:
    """Return the number of points over which a peak stays above ``level``."""
    return descend(trace, top, 1, level, np.inf) - descend(trace, top, -1, level, np.inf)
