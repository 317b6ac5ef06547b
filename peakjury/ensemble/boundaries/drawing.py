"""Where the ranked peaks end, as the network draws them."""

from dataclasses import dataclass, fields

import numpy as np

from peakjury.core.columns import Columns, concatenated
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.ragged import row_of
from peakjury.core.numerics.walk import descend
from peakjury.core.signals.groups import Groups
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.boundaries.places import MEDIAN, Places, find_places
from peakjury.ensemble.boundaries.pooling import pool_boundaries
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.ranker.network import Network
from peakjury.ensemble.ranker.ranking import Ranking
from peakjury.ensemble.ranker.shortlist import at_rows
from peakjury.filters.traces.zoom import cut_out, own_peaks
from peakjury.grouping.traces.boundaries import locate

OUTWARD = np.array([-1, 1])
_WHOLE = 0.45
"""In a peak's own widths: boundaries that are nearer to its centre cut into its upper half."""
_NEIGHBOUR_SHARE = 0.3
_WALL_SHARE = 2.0
_NEIGHBOUR_SN = 8
"""A neighbour rises from its valley by such a share of the peak's height, and by so many noise deviations."""


@dataclass(frozen=True, eq=False)
class Drawn:
    """What the network makes of some peaks, in seconds."""

    peaks: Columns
    """As ``own_peaks`` returns them, and whether each is ``partnered``: its boundaries are shared with a partner."""
    quantiles: np.ndarray
    """``[peak, side, quantile]``."""
    centre: np.ndarray
    """Midway between its points at half height."""
    fwhm: np.ndarray
    valleys: np.ndarray
    """``[peak, side]``: the lowest point before a neighbour of some height, or else the end of its cut."""
    walls: np.ndarray
    """Likewise, before a much taller one."""

    def pooled(
        self, keys: Columns, peaks: np.ndarray, confidence: np.ndarray, pulls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what ``pool_boundaries`` does for some peaks, but with no boundary moved into a neighbour.

        ``keys`` and ``confidence`` are of just those peaks.
        """
        own = self.peaks.take(peaks), self.quantiles[peaks], self.centre[peaks]
        bounds, partnered = pool_boundaries(keys, *own, confidence, pulls)
        return bounds if "fixed_width" in keys else self.short_of(self.valleys, peaks, bounds), partnered

    def short_of(self, limits: np.ndarray, peaks: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Return ``bounds[peak, side]``, but no further past their ``limits`` than the network's own boundaries go."""
        furthest = np.maximum(limits[peaks] * OUTWARD, self.quantiles[peaks, :, MEDIAN] * OUTWARD)
        return np.minimum(bounds * OUTWARD, furthest) * OUTWARD

    def anchors(self, peaks: np.ndarray, bounds: np.ndarray, otherwise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and the width of each peak whose upper half lies within ``bounds[peak, side]``.

        One that they cut is merged with a neighbour. It gets the time ``otherwise``, and an infinite width.
        """
        centre = at_rows(self.centre, peaks)
        fwhm = at_rows(self.fwhm, peaks)
        whole = ((bounds - centre[:, None]) * OUTWARD).min(axis=1) > _WHOLE * fwhm
        return np.where(whole, centre, otherwise), np.where(whole, fwhm, np.inf)


def draw(study: Study, offsets: np.ndarray, time: np.ndarray, seen: np.ndarray, edges: Network) -> Drawn:
    """Return the boundaries of the peaks at ``time``, which are packed by group. Those not ``seen`` are just places."""

    def of_batch(groups: slice) -> tuple[object, ...]:
        own = offsets[groups.start : groups.stop + 1]
        rows = slice(own[0], own[-1])
        return row_of(own), time[rows], seen[rows], edges

    names = [field.name for field in fields(Drawn)[1:]]
    parts = study.each(draw_batch, of_batch, "Drawing boundaries")
    joined = concatenated(part.peaks.arrays() | {name: getattr(part, name) for name in names} for part in parts)
    arrays = [joined.pop(name) for name in names]
    return Drawn(Columns(joined), *arrays)


def draw_batch(groups: Groups, group: np.ndarray, time: np.ndarray, seen: np.ndarray, edges: Network) -> Drawn:
    """Return ``draw``'s boundaries for the peaks of one batch, given the ``group`` of each."""
    peaks = own_peaks(groups.traces, group, time, seen)
    peaks = peaks.assign(partnered=np.zeros(len(group), bool))
    cuts = cut_out(groups.traces, group, peaks)
    every = np.arange(len(cuts))
    places = places_in(cuts)
    quantiles = cuts.position(every[:, None, None], places.quantiles(edges))
    left, right = cuts.position(every[:, None], places.half_height).T
    centre = cuts.position(every, places.half_height.mean(axis=1))
    limits = _valleys(cuts.outline, cuts.axis_offsets, cuts.summed.noise, cuts.width, cuts.keys["top"])
    return Drawn(peaks, quantiles, centre, right - left, *cuts.position(every[:, None], limits))


def places_in(cuts: Traces) -> Places:
    """Return the places around the top of each cut."""
    return find_places(cuts, np.arange(len(cuts) + 1), cuts.keys["top"])


@kernel
def _valleys(
    outlines: np.ndarray, offsets: np.ndarray, noise: np.ndarray, width: np.ndarray, apex: np.ndarray
) -> np.ndarray:
    """Return ``[valley wall, peak, side]``, in points."""
    limits = np.empty((2, len(apex), 2))
    for g in range(len(apex)):
        outline = outlines[offsets[g] : offsets[g + 1]]
        top, floor, _, _ = locate(outline, apex[g], width[g])
        for side in (-1, 1):
            limit = top  # a wall lies beyond the valley, so the walk goes on from there
            for kind, share in enumerate((_NEIGHBOUR_SHARE, _WALL_SHARE)):
                rise = max(share * (outline[top] - floor), _NEIGHBOUR_SN * noise[g])
                limit = int(descend(outline, limit, side, -np.inf, rise))
                limits[kind, g, (side + 1) // 2] = limit
    return limits


def pool_first_picks(keys: Columns, groups: np.ndarray, ranking: Ranking, drawn: Drawn, pulls: np.ndarray) -> None:
    """Move the quantiles of the first picks of ``groups``, which are whole molecules, to their pooled boundaries."""
    filled = groups[ranking.first[groups] >= 0]
    first = ranking.first[filled]
    pooled, drawn.peaks["partnered"][first] = drawn.pooled(keys.take(filled), first, ranking.score[first], pulls)
    drawn.quantiles[first] += (pooled - drawn.quantiles[first, :, MEDIAN])[:, :, None]
