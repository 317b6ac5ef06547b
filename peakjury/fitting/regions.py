"""Splitting a trace into regions that can be fitted one at a time, which keeps the cost linear in its length."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

MOST_SEEDS = 8
"""A region with more is cut at its deepest valley."""
_FOOT = 2.0  # half-height widths from the apex, at which a peak has returned to the baseline
_MARGIN = 5.0  # half-height widths from the apex, up to which points help to settle the baseline


@dataclass(frozen=True, eq=False)
class Region:
    """Points that are fitted together."""

    points: slice
    seeds: np.ndarray
    owns: tuple[float, float] = (-np.inf, np.inf)
    """The range of x whose components count. Those outside are fitted only for their flanks."""


def split(x: np.ndarray, y: np.ndarray, seeds: np.ndarray) -> list[Region]:
    """Split between ordered seeds wherever the signal has returned to the baseline, and within crowds."""
    if len(seeds) == 0:
        return []
    position, (before, after) = seeds[:, 0], _reaches(x, y, seeds)
    ends = np.maximum.accumulate(position + _FOOT * after)
    starts = np.minimum.accumulate((position - _FOOT * before)[::-1])[::-1]
    firsts = [0, *(1 + np.flatnonzero(starts[1:] > ends[:-1])), len(seeds)]
    regions = []
    for first, last in pairwise(firsts):
        inside = slice(first, last)
        low = max((position[inside] - _MARGIN * before[inside]).min(), ends[first - 1] if first else -np.inf)
        high = min((position[inside] + _MARGIN * after[inside]).max(), starts[last] if last < len(seeds) else np.inf)
        left = (ends[first - 1] + starts[first]) / 2 if first else -np.inf
        right = (ends[last - 1] + starts[last]) / 2 if last < len(seeds) else np.inf
        cuts = [left, *_valleys(x, y, position[inside]), right]
        for owns in pairwise(cuts):
            start, end = np.searchsorted(position, owns)
            # At a cut, two neighbours come along, so that the flanks that reach across are explained.
            start, end = max(start - 2, first), min(end + 2, last)
            since = low if start == first else (position[start - 1] + position[start]) / 2
            until = high if end == last else (position[end - 1] + position[end]) / 2
            points = slice(max(int(np.searchsorted(x, since)) - 1, 0), int(np.searchsorted(x, until)) + 1)
            regions.append(Region(points, seeds[start:end], owns))
    return regions


def _reaches(x: np.ndarray, y: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each seed's width as its front and its back suggest it: a tail reaches further than curvature shows."""
    reaches = np.repeat(seeds[:, 1:], 2, axis=1)
    places = np.searchsorted(x, seeds[:, :1] + seeds[:, 1:] * [-6.0, 0.0, 6.0])
    for reach, (start, apex, end) in zip(reaches, places, strict=True):
        apex = min(apex, len(x) - 1)
        for side, points in enumerate((np.arange(apex, start - 1, -1), np.arange(apex, end))):
            if len(points) > 2:
                flank = y[points]
                below = points[np.argmax(flank <= (flank[0] + flank.min()) / 2)]
                reach[side] = np.clip(2.0 * abs(x[below] - x[apex]), reach[side], 3.0 * reach[side])
    return reaches[:, 0], reaches[:, 1]


def _valleys(x: np.ndarray, y: np.ndarray, position: np.ndarray) -> list[float]:
    """Choose low points between seeds so that no more than ``MOST_SEEDS`` lie between two of them."""
    cuts, first = [], 0
    while len(position) - first > MOST_SEEDS:
        choices = np.arange(first + MOST_SEEDS // 2, first + MOST_SEEDS + 1)
        middles = (position[choices - 1] + position[choices]) / 2
        best = int(y[np.searchsorted(x, middles)].argmin())
        cuts.append(float(middles[best]))
        first = int(choices[best])
    return cuts
