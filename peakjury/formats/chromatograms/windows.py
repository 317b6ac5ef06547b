"""The time windows in which traces were acquired: which belong together, and which hold a listed time."""

from collections import defaultdict

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.formats.context import current

_SAME_WINDOW = 0.8
"""Traces were scheduled together if they share this much of the shorter one's time."""
SAME_SPAN = 0.02
"""Two acquisitions of one transition are one window if their ends differ by less than this share of its length."""
_LEAST_REACH_S = 45.0
"""A listed time this far outside a trace may still be its compound's, since methods lag behind the column."""


def distance_outside(rows: pd.DataFrame | Columns) -> np.ndarray:
    """Return how far each row's ``expected_rt_s`` lies outside its ``first`` and ``last``; 0 if it has none."""
    time = rows["expected_rt_s"]
    return np.nan_to_num(np.abs(np.clip(time, rows["first"], rows["last"]) - time))


def is_out_of_reach(rows: pd.DataFrame | Columns) -> np.ndarray:
    """Say of each row whether its trace was acquired at another time than its compound elutes."""
    window = current().options.rt_window or rows["rt_window_s"]
    return distance_outside(rows) > np.fmax(np.asarray(window) / 2, _LEAST_REACH_S)


def names_by_window(table: Columns) -> np.ndarray:
    """Return the traces' analytes, with a name of its own for each time window and polarity."""
    analytes = table["analyte"].copy()
    group, spans = pd.factorize(analytes)[0], np.column_stack([table["first"], table["last"]])
    leader, polarities = np.unique(group, return_index=True)[1][group], table["polarity"]
    with np.errstate(invalid="ignore"):
        uneven = np.abs(spans - spans[leader]).sum(axis=1) > 0.05 * (spans[:, 1] - spans[:, 0])
    suspects = np.isin(group, group[uneven | (polarities != polarities[leader])])
    if not suspects.any():
        return analytes
    taken = set(analytes)
    rows = table.assign(row=np.arange(len(table))).take(suspects).frame().sort_values(["first", "last"])
    windows: dict[str, list[tuple]] = defaultdict(list)
    for trace in rows.fillna({"product_mz": 0, "energy": 0}).itertuples():
        transition = trace.precursor_mz, trace.product_mz, trace.energy
        offs = [abs(first - trace.first) + abs(last - trace.last) for first, last, *_ in windows[trace.analyte]]
        for at in np.argsort(offs):
            first, last, polarity, held, name = windows[trace.analyte][at]
            shared = min(last, trace.last) - max(first, trace.first)
            together = shared >= _SAME_WINDOW * min(last - first, trace.last - trace.first)
            again = transition in held and offs[at] > SAME_SPAN * (last - first)
            if together and polarity * trace.polarity >= 0 and not again:
                break
        else:
            name, held, copy = trace.analyte, set(), 1
            while windows[trace.analyte] and name in taken:
                copy += 1
                name = f"{trace.analyte.partition('#')[0]}#{copy}"
            taken.add(name)
            windows[trace.analyte].append((trace.first, trace.last, trace.polarity, held, name))
        held.add(transition)
        analytes[trace.row] = name
    return analytes
