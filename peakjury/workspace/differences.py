"""Which results differ between two states of a batch."""

from typing import Any

import numpy as np
import pandas as pd

from peakjury.report.review_picks import plain_rows

_KEY = ["run", "analyte"]
_OF_PEAK = ("apex_s", "net_area", "detected")
_AMOUNTS = ("net_area", "response", "concentration")
_SAME_SHARE = 1e-5
"""Areas have seven digits, and pass through single precision."""
_MOST_SHOWN = 500


def differing_results(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each result that both tables have and that differs: the largest change first, and noise last.

    Both have ``run, analyte, apex_s, net_area, detected, response, concentration``, as ``Chromatograms.results`` and
    the results of ``quantify`` do. Those figures come back with ``_before`` and ``_after``. ``own_peak`` says whether
    the result's own peak differs, and not just its curve or internal standard. ``change`` is in percent, of the
    concentration, or else the ratio, or else the net area; it is infinite where a value appears or goes.
    """
    names = [list(zip(*(table[name].tolist() for name in _KEY), strict=True)) for table in (before, after)]
    place = {name: row for row, name in enumerate(names[1])}
    later = np.array([place.get(name, -1) for name in names[0]], np.int64)
    earlier = np.flatnonzero(later >= 0)
    columns = {name: before[name].to_numpy(object)[earlier] for name in _KEY}
    change = np.zeros(len(earlier))
    differs = {}
    for name in dict.fromkeys(_OF_PEAK + _AMOUNTS):
        old = columns[f"{name}_before"] = before[name].to_numpy(float)[earlier]
        new = columns[f"{name}_after"] = after[name].to_numpy(float)[later[earlier]]
        differs[name] = ~np.isclose(new, old, rtol=_SAME_SHARE, atol=0, equal_nan=True)
        if name in _AMOUNTS:
            with np.errstate(divide="ignore", invalid="ignore"):
                percent = 100 * (new - old) / np.abs(old)
            change = np.where(differs[name], np.where(np.isnan(percent), np.inf, percent), change)
    own_peak = np.any([differs[name] for name in _OF_PEAK], axis=0)
    rows = np.flatnonzero(np.any(list(differs.values()), axis=0))
    is_noise = (columns["detected_before"] != 1) & (columns["detected_after"] != 1)
    rows = rows[np.lexsort((-np.abs(change[rows]), ~own_peak[rows], is_noise[rows]))]
    columns |= {"own_peak": own_peak, "change": change}
    return pd.DataFrame({name: column[rows] for name, column in columns.items()})


def describe_differences(differences: pd.DataFrame) -> dict[str, Any]:
    """Return ``differing_results`` as the page's preview takes them."""
    table = plain_rows(differences.head(_MOST_SHOWN))
    return {"words": differences_in_words(differences), "count": len(differences), "table": table}


def differences_in_words(differences: pd.DataFrame) -> str:
    """Return a sentence such as ``The peak changes in 3 runs of A, and 20 more results follow.``"""
    if differences.empty:
        return "No number changes."
    own = differences[differences["own_peak"]]
    followers = len(differences) - len(own)
    if own.empty:
        return f"No peak changes, but the ratio or concentration of {counted(followers, 'result')} does."
    names = own["analyte"].unique()
    analytes = " and ".join(names) if len(names) <= 2 else counted(len(names), "analyte")
    words = f"The peak of {analytes} changes in {counted(own['run'].nunique(), 'run')}"
    return (
        words
        + f", and with it the ratio or concentration of {counted(followers, 'other result')}" * bool(followers)
        + "."
    )


def counted(count: int, noun: str) -> str:
    """Return ``1 run`` or ``2 runs``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
