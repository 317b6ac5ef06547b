"""Giving the area of a removed shoulder back to the peak from which it was parted.

The page does the same in ``report/modules/peaks/regions.js``.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from peakjury.core.estimates.spectrum_integration import baseline_at_points, net_areas
from peakjury.core.estimates.spectrum_profile import Profile

SHOULDER = 0.5
"""A peak is a shoulder of its neighbour if the valley between them is above this share of its own height."""


def tops_and_valleys(profile: Profile, picks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return, for picks in order of time, the net signal at each apex and at its lowest before the next.

    The valley is minus infinity after the last pick, and where the gap to the next is longer than either of the two.
    """
    assert profile.source is not None
    x = profile.source.x
    net = profile.source.intensity - baseline_at_points(profile, 1)
    apex, start, end = (picks[name].to_numpy(np.float64) for name in ("apex_x", "start_x", "end_x"))
    points = np.minimum(np.searchsorted(x, apex), len(x) - 1)
    extent = end - start
    valleys = np.full(len(picks), -np.inf)
    for left in np.flatnonzero(start[1:] - end[:-1] <= np.minimum(extent[1:], extent[:-1])):
        valleys[left] = net[points[left] : points[left + 1] + 1].min()
    return np.interp(apex, x, net), valleys


def give_back(profile: Profile, picks: pd.DataFrame, removed: np.ndarray) -> pd.DataFrame:
    """Return the same rows, with each pick extended over its ``removed`` shoulders.

    Removed picks between two that stay are shared out at the lowest valley. The area of one that is no shoulder goes
    to no one.
    """
    order = np.argsort(picks["apex_x"].to_numpy(), kind="stable")
    ordered = picks.iloc[order]
    tops, valleys = tops_and_valleys(profile, ordered)
    start, end, area = ordered[["start_x", "end_x", "area"]].to_numpy(np.float64).T.copy()
    staying = np.array([-1, *np.flatnonzero(~removed[order]), len(picks)])
    grown = np.zeros(len(picks), bool)
    for left, right in pairwise(staying):
        if right - left == 1:
            continue
        cut = left + int(valleys[np.arange(left, right)].argmin())  # the valley before the first pick is the last one
        for shoulder in range(left + 1, cut + 1):
            if valleys[shoulder - 1] < SHOULDER * tops[shoulder]:
                break
            end[left] = end[shoulder]
            grown[left] = True
        for shoulder in range(right - 1, cut, -1):
            if valleys[shoulder] < SHOULDER * tops[shoulder]:
                break
            start[right] = start[shoulder]
            grown[right] = True
    area[grown] = net_areas(profile, start[grown], end[grown])
    return ordered.assign(start_x=start, end_x=end, area=area).loc[picks.index]
