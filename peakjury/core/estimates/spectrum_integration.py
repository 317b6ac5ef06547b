"""Measuring a trace between boundaries that are given: by an analyst, or by the rules of a peak table."""

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.estimates.spectrum_measures import baseline, measure_peaks, stretch_of
from peakjury.core.estimates.spectrum_profile import WIDTH, Profile
from peakjury.core.signals.peaks import Peaks

EXTENT = 1.3 * WIDTH
"""Points from the apex to the ends of a typical peak: three deviations."""
_PLACES = ["apex_x", "start_x", "end_x"]
DRAWN_BASELINE = ["baseline_start", "baseline_end"]
"""The levels, at a peak's start and end, of a straight baseline that the analyst drew."""


def integrate(x: np.ndarray, y: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the exact areas under the straight lines between points, from each ``start`` to its ``end``."""
    total = np.concatenate([[0.0], np.cumsum(0.5 * (y[1:] + y[:-1]) * np.diff(x))])

    def up_to(place: np.ndarray) -> np.ndarray:
        place = np.clip(place, x[0], x[-1])
        before = np.searchsorted(x, place, "right") - 1
        return total[before] + 0.5 * (y[before] + np.interp(place, x, y)) * (place - x[before])

    return up_to(end) - up_to(start)


def points_at(profile: Profile, places: np.ndarray) -> np.ndarray:
    """Return positions on the axis as fractional points of the profile."""
    return np.interp(places, profile.axis, np.arange(len(profile.axis)))


def baseline_at_points(profile: Profile, stretch: int) -> np.ndarray:
    """Return the baseline at each of the trace's own points, in its own units."""
    assert profile.source is not None
    return np.interp(profile.source.x, profile.axis, baseline(profile, stretch) * profile.scale[0])


def net_areas(profile: Profile, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the areas above the baseline between boundaries, in the trace's own units; never negative."""
    assert profile.source is not None
    x = profile.source.x
    stretches = stretch_of(points_at(profile, end) - points_at(profile, start))
    areas = np.zeros(len(start))
    for stretch in np.unique(stretches):
        level = baseline_at_points(profile, int(stretch))
        rows = stretches == stretch
        areas[rows] = integrate(x, profile.source.intensity - level, start[rows], end[rows])
    return np.maximum(areas, 0.0)


def add_peaks(profile: Profile, picks: pd.DataFrame, peaks: pd.DataFrame) -> pd.DataFrame:
    """Return the picks, then the annotated ``peaks``, measured. No area is counted twice.

    A peak without ``start_x`` and ``end_x`` is as wide as is typical there, up to half way to its neighbours. One
    without an apex (``placed`` is false) has it at its highest point. Picks give way where they overlap a new peak.
    """
    assert profile.source is not None
    x, y = profile.source.x, profile.source.intensity
    apex, start, end = peaks.reindex(columns=_PLACES).to_numpy(np.float64).T.copy()
    for place in apex[(apex < x[0]) | (apex > x[-1])][:1]:
        raise InputError(
            f"{profile.source.name}: the annotated peak at {place:g} lies outside the data, which run from {x[0]:g} "
            f"to {x[-1]:g}. Check the unit."
        )
    for row in np.flatnonzero(~peaks["placed"].to_numpy()):
        inside = slice(np.searchsorted(x, start[row]), np.searchsorted(x, end[row], "right"))
        apex[row] = x[inside][y[inside].argmax()] if len(x[inside]) else apex[row]
    others = np.unique(np.concatenate([[-np.inf, np.inf], picks["apex_x"], apex]))
    at = np.searchsorted(others, apex)
    points = np.arange(len(profile.axis))
    low, high = (np.interp(points_at(profile, apex) + way * EXTENT, points, profile.axis) for way in (-1, 1))
    start = np.where(np.isnan(start), np.maximum(low, (others[at - 1] + apex) / 2), start)
    end = np.where(np.isnan(end), np.minimum(high, (others[at + 1] + apex) / 2), end)

    top, first, last = (points_at(profile, part).astype(np.float32) for part in (apex, start, end))
    found = Peaks(np.array([0, len(apex)]), np.zeros(len(apex), np.int32), top, first, last, np.ones_like(top))
    added = measure_peaks(profile, found).assign(apex_x=apex, start_x=start, end_x=end)
    added["area"] = net_areas(profile, start, end)
    added = added.assign(**{name: peaks[name].to_numpy() for name in DRAWN_BASELINE if name in peaks})
    return pd.concat([give_way(profile, picks, start, end), added], ignore_index=True)


def give_way(profile: Profile, picks: pd.DataFrame, starts: np.ndarray, ends: np.ndarray) -> pd.DataFrame:
    """Return the picks, cut back where they reach into one of the given spans from outside it."""
    apex, start, end = picks[_PLACES].to_numpy(np.float64).T.copy()
    for low, high in zip(starts, ends, strict=True):
        end = np.where(apex <= low, np.minimum(end, low), end)
        start = np.where(apex >= high, np.maximum(start, high), start)
    cut = (start != picks["start_x"].to_numpy()) | (end != picks["end_x"].to_numpy())
    area = picks["area"].to_numpy(np.float64).copy()
    area[cut] = net_areas(profile, start[cut], end[cut])
    return picks.assign(start_x=start, end_x=end, area=area)
