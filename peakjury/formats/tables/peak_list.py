"""Annotations of the signals in which every peak is wanted: a row for each peak."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.kind import Kind
from peakjury.formats.chromatograms.annotations import RUN_WORDS, TIME_STEMS
from peakjury.formats.options import SECONDS
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows, truths
from peakjury.formats.tables.times import stated_unit, with_units

_PLACES = {
    "apex_x": ["x", "mz", "m/z", "mass", "position", "retention time", "rt", "apex_s"],
    "apex_y": ["y", "mobility", "inverse reduced mobility", "1/K0", "drift time"],
}
_BASELINE = ["baseline_start", "baseline_end"]
_RADII = {"radius_x": ["RT radius"], "radius_y": ["1/K0 radius"]}


def read_peak_list(source: Source, kind: Kind, absent: bool = False) -> pd.DataFrame:
    """Return the annotated peaks of spectra, maps or whole chromatograms.

    The columns are ``apex_x``, for maps ``apex_y``, and, if given, ``run, analyte, start_x, end_x, height, radius_x,
    radius_y``. Times of chromatograms are in seconds, and they may have ``baseline_start, baseline_end``.
    A list without ``run``, such as a VisualNow layer, applies to every run.
    With ``absent``, rows that deny a peak are kept, and there are two more columns: ``present``, and
    ``placed``, which is false where only boundaries were given and the apex is their middle.
    """
    coordinates = ["apex_x", "apex_y"] if kind == Kind.MAP else ["apex_x"]
    table = _read_times(source) if kind == Kind.PEAK_TABLE else _read_places(source, coordinates)
    table["present"] = truths(table, "present", source) != 0 if "present" in table else True
    table = table if absent else table[table["present"]].copy()
    if table.empty:
        raise InputError(f"{describe(source)} lists no peaks. Give a row for each, with its position.")
    wanted = "apex_s" if kind == Kind.PEAK_TABLE else " or ".join(coordinates)
    if ("start_x" in table) != ("end_x" in table) or not {"apex_x", "start_x"} & set(table):
        raise InputError(f"{describe(source)} has no column {wanted!r}, nor both boundaries. Add one or the other.")
    apex, start, end = (part for _, part in table.reindex(columns=["apex_x", "start_x", "end_x"]).items())
    refuse_rows(table, start.isna() != end.isna(), source, "only one boundary is given. Give both or neither.")
    refuse_rows(
        table, (start >= end) | np.isinf(start - end), source, "the peak must start before it ends. Correct it."
    )
    refuse_rows(table, (apex < start) | (apex > end), source, "the apex is outside the boundaries. Check the units.")
    levels = table.reindex(columns=_BASELINE)
    partly = levels.notna().any(axis="columns") & ~(np.isfinite(levels).all(axis="columns") & start.notna())
    refuse_rows(table, partly, source, "a baseline needs both boundaries and both of its levels. Give all four.")
    table = table.assign(apex_x=apex.fillna((start + end) / 2), placed=apex.notna())
    unplaced = ~np.isfinite(table[coordinates]).all(axis="columns")
    refuse_rows(table, unplaced, source, f"the peak lacks {wanted}. Fill it in, or remove the row.")
    if "run" in table:
        refuse_rows(table, table["run"] == "", source, "the run has no name. Fill it in, or remove the row.")
    place = table.columns.intersection(["run", "analyte", *coordinates])
    denied = table.duplicated(list(place)) & ~table.duplicated([*place, "present"])
    refuse_rows(table, denied, source, "this peak is marked both present and absent. Keep one row.")
    table = table if absent else table.drop(columns=["present", "placed"])
    table.attrs = {}
    return table.reset_index(drop=True)


def _read_places(source: Source, coordinates: Sequence[str]) -> pd.DataFrame:
    names = {"run": RUN_WORDS} | {name: _PLACES[name] for name in coordinates} | _RADII
    names |= {name: [] for name in ("start_x", "end_x", "height", "present")}
    return read_table(source, names, text=["run", "present"], required=coordinates if len(coordinates) > 1 else ())


def _read_times(source: Source) -> pd.DataFrame:
    names = {"run": RUN_WORDS, "analyte": [], "present": []}
    names |= {name: [] for name in _BASELINE}
    names |= {name: with_units(*stems) for name, stems in TIME_STEMS.items()}
    table = read_table(source, names, text=["run", "analyte", "present"])
    for name in table.columns.intersection(list(TIME_STEMS)):
        if (unit := stated_unit(table, name, TIME_STEMS[name])) is None:
            spelled = table.attrs["spelled"][name]
            raise InputError(
                f"{describe(source)}: column {spelled!r} states no unit. Name it {name} or {name[:-1]}min."
            )
        table[name] = table[name] * SECONDS[unit]
    return table.rename(columns={name: f"{name[:-1]}x" for name in TIME_STEMS})
