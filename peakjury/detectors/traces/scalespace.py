"""Maxima of the Mexican-hat transform, followed from coarse scales to fine: what ``cwt`` and ``wtm`` share."""

from dataclasses import dataclass

import numpy as np

from peakjury.core.kind import Kind
from peakjury.core.numerics.convolve import mexican_hat
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.parabola import vertex
from peakjury.core.numerics.ragged import row_of
from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.core.signals.peaks import Peaks
from peakjury.core.signals.traces import Traces

_FINEST_POINTS = 0.7
_SURE = 15.0
"""The S/N from which a finer scale is preferred, for a peak's centre and width, to the scale of its best S/N."""
_NARROWER = 2.0
"""A line that is still clear where it is so many times narrower is a narrow peak, on a hump or in a cluster."""
_DIP = 1.4
"""How much noisier the depth of a dip is than one coefficient."""
_EXTENT = 3.0
"""Deviations from a peak's apex to its ends."""
_TRACE, _STRENGTH, _LENGTH, _APEX, _LEFT, _RIGHT, _HEIGHT, _AT, _SCALE = range(9)


@dataclass(frozen=True, eq=False)
class Lines:
    """One entry per line of maxima that passed its threshold at some scale, ordered by trace and apex."""

    trace: np.ndarray
    """The trace within the whole batch."""
    strength: np.ndarray
    """The best S/N along the line."""
    length: np.ndarray
    """The number of scales at which it passed."""
    apex: np.ndarray
    left: np.ndarray
    """The Gaussian deviation of the peak's left side, in points."""
    right: np.ndarray
    height: np.ndarray
    """Of the Gaussian that would give the line's coefficient, and so free of any baseline."""

    def peaks(self, keep: np.ndarray, signals: Traces) -> Peaks:
        """Return the kept lines as peaks. Neighbours that overlap part where their Gaussians cross."""
        trace, apex, left, right = self.trace[keep], self.apex[keep], self.left[keep], self.right[keep]
        start = np.maximum(apex - _EXTENT * left, 0.0)
        end = np.minimum(apex + _EXTENT * right, np.diff(signals.value_offsets)[trace] - 1.0)
        pair = np.flatnonzero((trace[1:] == trace[:-1]) & (end[:-1] > start[1:]))
        gap, inner, outer = np.maximum(apex[pair + 1] - apex[pair], 1e-6), right[pair], left[pair + 1]
        share = inner / (inner + outer) - inner * outer * np.diff(np.log(self.height[keep]))[pair] / gap**2
        cut = apex[pair] + np.clip(share, 0.25, 0.75) * (apex[pair + 1] - apex[pair])
        end[pair], start[pair + 1] = cut, cut
        signal = row_of(signals.trace_offsets)[trace]
        at = np.searchsorted(signal, np.arange(len(signals) + 1))
        within = (trace - signals.trace_offsets[signal]).astype(np.int32)
        return Peaks(at, within, *(part.astype(np.float32) for part in (apex, start, end, self.strength[keep])))


def scales_of(signals: Traces, finest: float, coarsest: float, count: int) -> np.ndarray:
    """Return ``[trace, scale]`` in points, coarse to fine, from multiples of a typical peak's deviation."""
    width = np.minimum(signals.per_trace(signals.width), np.diff(signals.value_offsets))
    return np.maximum(np.outer(width / FWHM_PER_SIGMA, np.geomspace(coarsest, finest, count)), _FINEST_POINTS)


def follow_lines(
    signals: Traces, scales: np.ndarray, thresholds: np.ndarray, in_basin: bool, clear: float = np.inf
) -> Lines:
    """Follow maxima down ``scales``; ``thresholds`` has the same shape, in noise deviations of a coefficient.

    A line begins at a maximum that passes the threshold both in height and in the dip that parts it from its
    neighbours. It goes on to the highest coefficient within one scale of it or, if ``in_basin``, to the top of the
    watershed basin that it stands in. From the S/N ``clear``, a narrow peak is told from the hump under it.
    """
    variance = getattr(signals, "variance", np.empty(0, np.float32))
    cut_peaks = signals.kind is Kind.CHROMATOGRAM
    limits = np.ascontiguousarray(thresholds, np.float64)
    octaves = np.log2(np.maximum(2 * scales / signals.per_trace(signals.width)[:, None], 1.0))
    noise = signals.noise[:, None].astype(np.float64) if not len(variance) else 1.0
    noise = noise * getattr(signals, "growth", 1.0) ** octaves
    table = _follow(signals.values, signals.value_offsets, noise, variance, scales, limits, in_basin, cut_peaks, clear)
    table = table[np.lexsort((table[:, _APEX], table[:, _TRACE]))]
    # The two corners of a flat top are two lines with one centre.
    sigma = np.minimum(table[:, _LEFT], table[:, _RIGHT])
    near = np.maximum(0.7 * np.minimum(sigma[:-1], sigma[1:]), 0.5)
    twins = np.flatnonzero((np.diff(table[:, _TRACE]) == 0) & (np.diff(table[:, _APEX]) < near))
    table = np.delete(table, twins + (table[twins, _STRENGTH] >= table[twins + 1, _STRENGTH]), axis=0).T
    return Lines(table[_TRACE].astype(np.int64), *table[_STRENGTH:_AT])


@kernel
def _mirrored(i: int, count: int) -> int:
    if 0 <= i < count:
        return i
    i %= 2 * count
    return i if i < count else 2 * count - 1 - i


@kernel
def _transform(padded: np.ndarray, hat: np.ndarray, out: np.ndarray) -> None:
    """Correlate, in stretches that stay in the cache. Differences from the centre make a constant give exactly 0."""
    margin, reach = (len(padded) - len(out)) // 2, len(hat) // 2
    for first in range(0, len(out), 2048):
        part, centre = out[first : first + 2048], padded[margin + first :]
        for i in range(len(part)):
            part[i] = 0.0
        for lag in range(1, reach + 1):
            weight, before, after = hat[reach + lag], padded[margin + first - lag :], padded[margin + first + lag :]
            for i in range(len(part)):
                part[i] += weight * (before[i] + after[i] - np.float32(2.0) * centre[i])


@kernel
def _standing(row: np.ndarray, at: int, taken: np.ndarray) -> float:
    """Return a maximum's coefficient, or less if only a shallow dip parts it from a higher or a taken one."""
    standing = float(row[at])
    for way in (-1, 1):
        i, lowest = at + way, row[at]
        while 0 <= i < len(row) and (lowest > 0 or row[i] <= lowest):
            if row[i] > row[at] or taken[i]:
                standing = min(standing, (min(row[i], row[at]) - lowest) / _DIP)
                break
            lowest = min(lowest, row[i])
            i += way
    return standing


@kernel
def _describe(line: np.ndarray, row: np.ndarray, at: int, scale: float) -> None:
    """Set a line's centre, widths and height from the zero crossings at one scale (Nguyen et al. 2010)."""
    apex, last = float(at), len(row) - 1
    if 0 < at < last:
        apex += vertex(row[at - 1], row[at], row[at + 1])
    for way, column in ((-1, _LEFT), (1, _RIGHT)):
        i = at
        while 0 <= i + way <= last and 0 < row[i + way] <= 1.5 * row[at]:
            i += way
        crossing = i + way * row[i] / (row[i] - row[i + way]) if 0 <= i + way <= last and row[i + way] <= 0 else i
        line[column] = np.sqrt(max((crossing - apex) ** 2 - scale * scale, 0.1 * scale * scale, 0.16))
    sigma = 0.5 * (line[_LEFT] + line[_RIGHT])
    line[_HEIGHT] = row[at] * (sigma**2 + scale**2) ** 1.5 / (2.174 * sigma * scale**2.5)
    line[_APEX], line[_SCALE] = apex, scale


@kernel
def _take_if_narrow(line: np.ndarray, row: np.ndarray, at: int, scale: float, strength: float) -> None:
    """Describe a line at this scale, and forget its S/N at coarser ones, if those saw something much broader."""
    finer = line.copy()
    _describe(finer, row, at, scale)
    if _NARROWER * (finer[_LEFT] + finer[_RIGHT]) < line[_LEFT] + line[_RIGHT]:
        line[:] = finer
        line[_STRENGTH] = strength


@kernel
def _summit(line: np.ndarray, padded: np.ndarray, margin: int) -> float:
    """Return where the smoothed slope crosses zero near a line, which is a skewed peak's true apex.

    A shoulder has no such crossing, and keeps the centre of its line.
    """
    at, near, scale = round(line[_APEX]), int(0.25 * (line[_LEFT] + line[_RIGHT]) + 1), line[_SCALE]
    first = max(at - near, 0)
    slopes = np.zeros(min(at + near + 1, len(padded) - 2 * margin) - first)
    for lag in range(1, int(3 * scale + 2)):
        weight = lag * np.exp(-0.5 * (lag / scale) ** 2)
        for i in range(len(slopes)):
            slopes[i] += weight * (padded[margin + first + i + lag] - padded[margin + first + i - lag])
    for i in range(1, len(slopes)):
        if slopes[i - 1] > 0 >= slopes[i]:
            return first + i - slopes[i] / (slopes[i] - slopes[i - 1])
    return line[_APEX]


@kernel
def _next_maximum(row: np.ndarray, at: int, reach: int) -> int:
    best = at
    for i in range(max(at - reach, 0), min(at + reach + 1, len(row))):
        best = i if row[i] > row[best] else best
    way = 1 if best + 1 < len(row) and row[best + 1] > row[best] else -1
    while 0 <= best + way < len(row) and row[best + way] > row[best]:
        best += way
    return best


@kernel
def _follow(
    values: np.ndarray,
    value_offsets: np.ndarray,
    noise: np.ndarray,
    variance: np.ndarray,
    scales: np.ndarray,
    thresholds: np.ndarray,
    in_basin: bool,
    cut_peaks: bool,
    clear: float,
) -> np.ndarray:
    """A coefficient's deviation is ``noise[trace, scale]``, times the root of any ``variance`` under it."""
    lines, count = np.empty((256, _SCALE + 1)), 0
    hats, made_for = [np.empty(0, np.float32) for _ in range(scales.shape[1])], np.zeros(scales.shape[1])
    for t in range(len(noise)):
        trace, first = values[value_offsets[t] : value_offsets[t + 1]], count
        size, margin = len(trace), int(4 * scales[t, 0] + 1)
        if size < 2:
            continue
        padded, row, taken = (
            np.empty(size + 2 * margin, np.float32),
            np.empty(size, np.float32),
            np.zeros(size, np.int64),
        )
        for i in range(len(padded)):
            padded[i] = trace[_mirrored(i - margin, size)]
        for k in range(scales.shape[1]):
            scale, threshold = scales[t, k], thresholds[t, k]
            if scale != made_for[k]:
                hats[k], made_for[k] = mexican_hat(scale), scale
            hat = hats[k]
            _transform(padded, hat, row)
            for line in range(first, count):
                if lines[line, _AT] >= 0:
                    at = _next_maximum(row, int(lines[line, _AT]), 0 if in_basin else int(scale))
                    lines[line, _AT] = -1 if taken[at] else at
                    taken[at] = taken[at] or line + 1
            # Mirroring turns a sloping baseline into a ridge at the edge; only a chromatogram's peak may be cut there.
            edge = 0 if cut_peaks else int(min(scale, 0.25 * size) + 0.5)
            least = 0.0 if len(variance) else threshold * noise[t, k]
            for at in range(edge, size - edge):
                if row[at] <= least or (at > 0 and row[at - 1] >= row[at]) or (at + 1 < size and row[at + 1] > row[at]):
                    continue
                deviation = 0.0 if len(variance) else 1.0
                if len(variance):
                    for i in range(len(hat)):
                        deviation += hat[i] ** 2 * variance[value_offsets[t] + _mirrored(at + i - len(hat) // 2, size)]
                deviation = np.sqrt(deviation) * noise[t, k]
                if row[at] < threshold * deviation:
                    continue
                strength = (row[at] if taken[at] else _standing(row, at, taken)) / deviation
                if strength < threshold:
                    continue
                if not taken[at]:
                    if count == len(lines):
                        lines = np.concatenate((lines, lines))
                    lines[count, _TRACE], lines[count, _STRENGTH], lines[count, _LENGTH] = t, 0.0, 0.0
                    lines[count, _AT] = at
                    count += 1
                    taken[at] = count
                found = lines[taken[at] - 1]
                if strength >= min(0.8 * found[_STRENGTH], _SURE):
                    _describe(found, row, at, scale)
                elif strength >= clear:
                    _take_if_narrow(found, row, at, scale, strength)
                found[_STRENGTH] = max(found[_STRENGTH], strength)
                found[_LENGTH] += 1
            for line in range(first, count):
                taken[int(lines[line, _AT])] = 0
        for line in range(first, count):
            lines[line, _APEX] = _summit(lines[line], padded, margin)
    return lines[:count]
