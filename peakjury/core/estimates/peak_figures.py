"""The figures of a peak table: each peak's size and shape, by the formulas of the pharmacopoeias.

The page computes the same while a boundary is dragged, in ``report/modules/peaks/integration.js``.
"""

import numpy as np
import pandas as pd

from peakjury.core.estimates.spectrum_integration import DRAWN_BASELINE, baseline_at_points, points_at
from peakjury.core.estimates.spectrum_measures import stretch_of
from peakjury.core.estimates.spectrum_profile import Profile

_PLATES = 5.54
_RESOLUTION = 1.18
_TAILING_LEVEL = 0.05


def with_figures(profile: Profile, picks: pd.DataFrame) -> pd.DataFrame:
    """Return picks in order of time with ``net_height, area_percent, width_s, tailing, resolution, plates``.

    These are measured on the raw points between the boundaries. One is NaN if the signal does not fall to its level
    there, as on a shoulder. ``area`` obeys a drawn baseline.
    """
    assert profile.source is not None
    x, y = profile.source.x, profile.source.intensity
    apex, start, end = (picks[name].to_numpy(np.float64) for name in ("apex_x", "start_x", "end_x"))
    drawn = picks.reindex(columns=DRAWN_BASELINE).to_numpy(np.float64)
    stretches = stretch_of(points_at(profile, end) - points_at(profile, start))
    levels = {stretch: baseline_at_points(profile, int(stretch)) for stretch in set(stretches)}
    area = picks["area"].to_numpy(np.float64).copy()
    height, width, tailing = np.full((3, len(picks)), np.nan)
    for peak, stretch in enumerate(stretches):
        inside = x[np.searchsorted(x, start[peak]) : np.searchsorted(x, end[peak])]
        times = np.union1d(inside, [start[peak], end[peak]])
        if np.isnan(drawn[peak]).any():
            net = np.interp(times, x, y) - np.interp(times, x, levels[stretch])
        else:
            net = np.interp(times, x, y) - np.interp(times, [start[peak], end[peak]], drawn[peak])
            area[peak] = max(np.trapezoid(net, times), 0.0)
        height[peak], width[peak], tailing[peak] = _shape(times, net, apex[peak])
    return picks.assign(
        area=area,
        net_height=height,
        area_percent=100 * area / (area.sum() or np.nan),
        width_s=width,
        tailing=tailing,
        resolution=_RESOLUTION * np.diff(apex, prepend=np.nan) / (width + np.roll(width, 1)),
        plates=_PLATES * (apex / width) ** 2,
    )


def _shape(times: np.ndarray, net: np.ndarray, apex: float) -> tuple[float, float, float]:
    """Return the height, the width at half of it, and the tailing factor."""
    top, centre = _summit(times, net, apex)
    height = max(net[top], 0.0)

    def crossing(share: float, way: int) -> float:
        side = slice(top, None, way)
        below = int(np.argmax(net[side] <= share * height))
        return (
            np.interp(share * height, net[side][[below, below - 1]], times[side][[below, below - 1]])
            if below
            else np.nan
        )

    front = crossing(_TAILING_LEVEL, -1)
    return height, crossing(0.5, 1) - crossing(0.5, -1), (crossing(_TAILING_LEVEL, 1) - front) / (2 * (centre - front))


def _summit(times: np.ndarray, net: np.ndarray, apex: float) -> tuple[int, float]:
    """Return the point and the time of the maximum uphill from the apex. A shoulder has none, and keeps its apex.

    The apex was found on a smoothed signal, which moves that of a tailing peak towards its tail.
    """
    last = len(times) - 1
    top = first = int(np.abs(times - apex).argmin())
    while 0 < top < last and max(net[top - 1], net[top + 1]) > net[top]:
        top += 1 if net[top + 1] > net[top - 1] else -1
    if top in (0, last):
        return first, apex
    before, after = (times[top - 1 : top + 1] + times[top : top + 2]) / 2
    rise, fall = np.abs(np.diff(net[top - 1 : top + 2]) / np.diff(times[top - 1 : top + 2]))
    return top, before + (after - before) * (rise / (rise + fall) if rise + fall else 0.5)
