"""Heights, areas, baselines and flags, always from the raw points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from peakjury.core.limits import CLEAR_SN, QUANTIFIABLE_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.ragged import offsets_of, row_of
from peakjury.core.numerics.walk import highest
from peakjury.core.signals.groups import Groups
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.chromatograms.baselines import (
    AUTO,
    DECONVOLVED,
    DROP,
    LEVEL,
    SKIM,
    SLOPING,
    STEADY,
    TANGENT,
    VALLEY,
    ZERO,
    baseline_levels,
    drift_vote,
    first_after,
    valley_levels,
)
from peakjury.ensemble.chromatograms.flags import ends_on_flank, flag, shape_flags, trace_flags
from peakjury.ensemble.chromatograms.skims import share_of_start, skim_bend, skim_levels, tangent_points
from peakjury.ensemble.chromatograms.surroundings import drop_between_peaks, line_around, out_of_dips
from peakjury.grouping.traces.boundaries import locate

INTENSITIES = ("height", "area", "left", "right", "background")
"""What adds up over a peak's traces. The baseline runs from ``left`` to ``right``, with ``background`` under it."""
_TRACE = np.dtype([(name, np.float64) for name in (*INTENSITIES, "noise", "fwhm_s")])
_PEAK = np.dtype([*((name, np.float64) for name in ("top", "fwhm_s", "bend")), ("flags", np.int64), ("kind", np.int64)])
_TOP_REACH = 0.35
"""In typical widths: how far from a peak's smoothed top its highest raw point is sought."""
_FAR = 0.5
"""Of the peak's extent: a trace with no scan this near to a boundary does not show a slope."""
_TRUNCATED = flag("truncated")
_BROAD = 1.5
"""In typical widths: the top of a wider peak is found at its own scale."""


@dataclass(frozen=True, eq=False)
class Amounts:
    """What some peaks measure. Peak ``k`` has the rows ``offsets[k]:offsets[k + 1]`` of ``traces``."""

    apex: np.ndarray
    """In seconds: the highest raw point near where the peak was found."""
    bounds: np.ndarray
    """``[start end, peak]``, in seconds."""
    flags: np.ndarray
    fwhm_s: np.ndarray
    """Of the sum of the traces."""
    offsets: np.ndarray
    traces: dict[str, np.ndarray]
    """``INTENSITIES``, ``noise`` and ``fwhm_s``."""

    def total(self, per_trace: np.ndarray) -> np.ndarray:
        """Return the sum over each peak's traces."""
        return np.bincount(row_of(self.offsets), per_trace, len(self.apex))


class _Points(NamedTuple):
    """A batch as the kernel takes it: the fields of ``Traces``, and then those of ``Recorded``."""

    axis: np.ndarray
    axis_offsets: np.ndarray
    values: np.ndarray
    value_offsets: np.ndarray
    aligned_offsets: np.ndarray
    trace_offsets: np.ndarray
    noise: np.ndarray
    interval: np.ndarray
    raw_time: np.ndarray
    raw_values: np.ndarray
    raw_offsets: np.ndarray


def measure_amounts(
    groups: Groups,
    group: np.ndarray,
    points: np.ndarray,
    fixed: np.ndarray | None = None,
    seen: Traces | None = None,
    kind: np.ndarray | int = LEVEL,
) -> Amounts:
    """Return the amounts of peaks given as ``points[apex start end, peak]``. An area is the trapezoid integral in
    seconds, baseline included. Where ``fixed`` is true, the apex moves no further than to the nearest top.
    The apex and the peak's shape are read in ``seen``, if that is given. ``kind`` is each one's kind of baseline.
    """
    traces = groups.traces
    points = np.array(points, np.float64)
    peaks = np.zeros(len(group), _PEAK)
    peaks["kind"] = kind
    fixed = np.zeros(len(group), bool) if fixed is None else fixed
    total = traces.summed
    seen = seen or traces
    bounds = np.array([traces.position(group, each) for each in points[1:]])
    _inspect(
        total.values,
        seen.summed.values,
        seen.outline,
        traces.axis,
        traces.axis_offsets,
        total.noise,
        seen.width,
        group,
        points,
        bounds,
        fixed,
        "from_zero" in traces.keys,
        peaks,
    )
    apex = traces.position(group, peaks["top"])
    flags = peaks["flags"] | traces.keys["mended"][group] * flag("mended")

    raw = groups.recorded
    offsets = offsets_of(np.diff(raw.trace_offsets)[group])
    batch = _Points(
        *(traces.axis, traces.axis_offsets, traces.values, traces.value_offsets, traces.trace_offsets),
        *(raw.trace_offsets, raw.noise, raw.interval, raw.time, raw.values, raw.offsets),
    )
    records = np.zeros(offsets[-1], _TRACE)
    _measure_traces(batch, group, apex, bounds, peaks, offsets, records, flags)
    scale = traces.scale[group][row_of(offsets)]
    per_trace = {name: records[name] * scale for name in (*INTENSITIES, "noise")} | {"fwhm_s": records["fwhm_s"]}
    return Amounts(apex, bounds, flags, peaks["fwhm_s"], offsets, per_trace)


def narrowed(seen: Traces, group: np.ndarray, points: np.ndarray, kind: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return ``points[apex start end, peak]``, with each ``free`` peak that has a tangent or steady baseline ending
    where that meets the signal.
    """
    points = np.array(points, np.float64)
    total = seen.summed
    for k in np.flatnonzero(free & np.isin(kind, (TANGENT, STEADY))):
        own = slice(*seen.axis_offsets[group[k] : group[k] + 2])
        apex, start, end = points[:, k]
        if kind[k] == TANGENT:
            points[1:, k] = tangent_points(seen.outline[own], round(apex), start, end)
        else:
            places = np.arange(own.stop - own.start, dtype=float)
            points[1:, k] = out_of_dips(
                places, total.values[own], round(apex), start, end, float(total.noise[group[k]])
            )
    return points


def areas(groups: Groups, group: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return just the summed areas between points, from running totals of the aligned traces."""
    traces = groups.traces
    running = traces.remember(running_area)
    first, last = (np.asarray(points, np.float64) + traces.axis_offsets[group] for points in (start, end))
    return (between(running, last) - between(running, first)) * traces.scale[group]


def running_area(traces: Traces, values: np.ndarray | None = None) -> np.ndarray:
    """Return the running integral of ``values``, which are laid out as the axis; by default of the summed traces."""
    values = (traces.summed.values if values is None else values).astype(np.float64)
    steps = np.diff(traces.axis)
    steps[traces.axis_offsets[1:-1] - 1] = 0
    return np.concatenate([[0], np.cumsum(steps * (values[1:] + values[:-1]) / 2)])


def between(running: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a running integral at fractional points."""
    below = points.astype(np.int64)
    return running[below] + (points - below) * (running[np.minimum(below + 1, len(running) - 1)] - running[below])


@kernel
def _inspect(
    raw_totals: np.ndarray,
    totals: np.ndarray,
    outlines: np.ndarray,
    axes: np.ndarray,
    axis_offsets: np.ndarray,
    noise: np.ndarray,
    width: np.ndarray,
    group: np.ndarray,
    points: np.ndarray,
    bounds: np.ndarray,
    fixed: np.ndarray,
    modern: bool,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with what the sum of each peak's traces shows, and settle each ``kind`` that is left to the signal.

    Only a ``modern`` model, which is any but those of 0.1.0, skims or drops unasked.
    """
    for k in range(len(group)):
        g = group[k]
        total = totals[axis_offsets[g] : axis_offsets[g + 1]]
        raw_total = raw_totals[axis_offsets[g] : axis_offsets[g + 1]]
        outline = outlines[axis_offsets[g] : axis_offsets[g + 1]]
        time = axes[axis_offsets[g] : axis_offsets[g + 1]]
        near = points[0, k]
        start = points[1, k]
        end = points[2, k]
        smooth_top, floor, left, right = locate(outline, near, width[g])
        height = outline[smooth_top] - floor
        if right - left > _BROAD * width[g] and height > CLEAR_SN * noise[g] and not fixed[k]:
            near = _broad_top(outline, max(left, start), min(right, end), near)
        top = highest(total, near, _TOP_REACH * width[g])
        found = out[k]
        found.top = min(max(top, start), end)
        found.flags = shape_flags(total, top, floor, height, right - left, start, end, noise[g])
        if height > QUANTIFIABLE_SN * noise[g] and ends_on_flank(outline, start, end, floor, height, right - left):
            found.flags |= _TRUNCATED * (not fixed[k])
        slopes = drift_vote(time, raw_total, bounds[0, k], bounds[1, k], height, noise[g], modern) > 0
        at_start, at_end, level = baseline_levels(time, raw_total, bounds[0, k], bounds[1, k], noise[g])
        automatic = found.kind in (AUTO, DECONVOLVED)
        if found.kind == STEADY:
            automatic = np.isnan(line_around(time, raw_total, bounds[0, k], bounds[1, k], noise[g], False)[0])
        if found.kind == SKIM or (automatic and modern):
            found.bend = skim_bend(time, raw_total, bounds[0, k], bounds[1, k], noise[g], not automatic)
        if not (slopes or found.bend):
            at_start = at_end = level
        if automatic:
            found.kind = SKIM if found.bend else SLOPING if slopes else LEVEL
        if automatic and modern and not found.bend:
            dropped = drop_between_peaks(time, raw_total, bounds[0, k], bounds[1, k], noise[g])
            if np.isfinite(dropped):
                found.kind = DROP
                at_start = at_end = dropped
        found.fwhm_s = _fwhm(time, raw_total, bounds[0, k], bounds[1, k], at_start, at_end)


@kernel
def _broad_top(outline: np.ndarray, left: float, right: float, near: float) -> float:
    """Return the top of a peak smoothed at its own scale, since the highest point of a ragged plateau is chance."""
    reach = int(_TOP_REACH * (right - left)) + 1
    best = -np.inf
    for i in range(int(np.ceil(left)), int(right) + 1):
        level = 0.0
        for j in range(-reach, reach + 1, reach // 16 + 1):
            level += (reach - abs(j)) * outline[min(max(i + j, 0), len(outline) - 1)]
        if level > best:
            near = float(i)
            best = level
    return near


@kernel
def _measure_traces(
    batch: _Points,
    group: np.ndarray,
    apex: np.ndarray,
    bounds: np.ndarray,
    peaks: np.ndarray,
    offsets: np.ndarray,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    """Fill ``out`` for each trace of each peak, and add to ``flags`` what single traces show."""
    for k in range(len(group)):
        g = group[k]
        start = bounds[0, k]
        end = bounds[1, k]
        axis = batch.axis[batch.axis_offsets[g] : batch.axis_offsets[g + 1]]
        for t in range(batch.trace_offsets[g], batch.trace_offsets[g + 1]):
            time = batch.raw_time[batch.raw_offsets[t] : batch.raw_offsets[t + 1]]
            trace = batch.raw_values[batch.raw_offsets[t] : batch.raw_offsets[t + 1]]
            place = t - batch.trace_offsets[g]
            if not len(time):
                aligned = batch.aligned_offsets[g] + place
                time = axis
                trace = batch.values[batch.value_offsets[aligned] : batch.value_offsets[aligned + 1]]
            step = batch.interval[t]
            found = out[offsets[k] + place]
            found.noise = batch.noise[t]
            left, right, level = baseline_levels(time, trace, start, end, found.noise)
            found.fwhm_s = _fwhm(time, trace, start, end, left, right)
            kind = peaks[k].kind
            if kind == SLOPING and max(_to_scan(time, start), _to_scan(time, end)) > max(_FAR * (end - start), step):
                kind = LEVEL
            found.left, found.right = _line(time, trace, start, end, found.noise, kind, left, right, level)
            first, last = _integrate(time, trace, apex[k], start, end, step, found)
            if peaks[k].bend:
                _skim(time, trace, start, end, peaks[k].bend, found)
            flags[k] |= trace_flags(time, trace, first, last, level, step, batch.noise[t])


@kernel
def _to_scan(time: np.ndarray, moment: float) -> float:
    """Return the time from a moment to the nearest scan."""
    after = first_after(time, moment)
    return min(abs(moment - time[max(after - 1, 0)]), abs(time[min(after, len(time) - 1)] - moment))


@kernel
def _line(
    time: np.ndarray,
    trace: np.ndarray,
    start: float,
    end: float,
    noise: float,
    kind: int,
    left: float,
    right: float,
    level: float,
) -> tuple[float, float]:
    """Return the ends of a trace's straight baseline, given those of its sloping one, and its level one."""
    if kind in (DROP, STEADY):
        at_start, at_end = line_around(time, trace, start, end, noise, kind == DROP)
        return (at_start, at_end) if np.isfinite(at_start) else (level, level)
    if kind in (VALLEY, TANGENT):
        return valley_levels(time, trace, start, end)
    if kind == ZERO:
        return 0.0, 0.0
    return (level, level) if kind == LEVEL else (left, right)


@kernel
def _skim(time: np.ndarray, trace: np.ndarray, start: float, end: float, bend: float, found: Any) -> None:
    """Put one trace's skim in the place of its sloping baseline, if it has the points for one."""
    left, right = skim_levels(time, trace, start, end, found.noise, bend)
    if np.isfinite(left):
        found.left = left
        found.right = right
        found.background = (end - start) * (right + (left - right) * share_of_start(bend))


@kernel
def _integrate(
    time: np.ndarray, trace: np.ndarray, apex: float, start: float, end: float, step: float, found: Any
) -> tuple[int, int]:
    """Fill one trace's raw value nearest the apex, its area and that under its baseline. Return the points used."""
    first = last = nearest = max(first_after(time, start) - 1, 0)
    slope = (found.right - found.left) / (end - start) if end > start else 0.0
    while last + 1 < len(time) and time[last] < end:
        gap = time[last + 1] - time[last]
        since = max(time[last], start)
        until = min(time[last + 1], end)
        middle = 0.5 * (since - time[last] + until - time[last])
        # Across a long stretch of zeros that were left out, a point stands for one step only.
        counted = min(until - since, step) if gap > 0.75 * (end - start) and gap > 5 * step else until - since
        found.area += counted * (trace[last] + (trace[last + 1] - trace[last]) * middle / gap)
        found.background += counted * (found.left + slope * (time[last] - start + middle))
        last += 1
        nearest = last if abs(time[last] - apex) < abs(time[nearest] - apex) else nearest
    found.height = trace[nearest] if abs(time[nearest] - apex) <= max(0.25 * (end - start), step) else 0.0
    return first, last


@kernel
def _fwhm(time: np.ndarray, trace: np.ndarray, start: float, end: float, at_start: float, at_end: float) -> float:
    """Return the time between a peak's outermost crossings of half its height over a baseline; 0 if it has none."""
    first = first_after(time, start)
    last = first_after(time, end)
    slope = (at_end - at_start) / (end - start) if end > start else 0.0
    half = 0.0
    for i in range(first, last):
        half = max(half, 0.5 * (trace[i] - at_start - slope * (time[i] - start)))
    rises = np.inf
    falls = -np.inf
    for i in range(first, last):
        over = trace[i] - at_start - slope * (time[i] - start) - half
        if over <= 0 or half == 0:
            continue
        for other in (max(i - 1, 0), min(i + 1, len(time) - 1)):
            under = half + at_start + slope * (time[other] - start) - trace[other]
            crossing = time[i] + (time[other] - time[i]) * over / (over + max(under, 0.0))
            rises = min(rises, crossing)
            falls = max(falls, crossing)
    return max(min(falls, end) - max(rises, start), 0.0)
