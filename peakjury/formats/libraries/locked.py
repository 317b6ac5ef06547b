"""The file of a locked method: a row per analyte and transition, which a person can read and edit."""

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.context import reading
from peakjury.formats.libraries.transitions import PARSED, is_precursor
from peakjury.formats.names import NONE
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.faults import refuse_faults
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows, truths

FORMAT = 1
OF_TRANSITIONS = {
    "precursor_mz": "precursor_mz",
    "product_mz": "product_mz",
    "collision_energy": "energy",
    "ion_mobility": "mobility",
    "faims_cv": "faims_v",
}
"""The numbers that say which signal a row is, each with its name in ``read_transitions``."""
OF_READING = {
    "tolerance": "tolerance",
    "isolation": "isolation",
    "mobility_window": "mobility_window",
    "extraction_window_s": "rt_window",
}
"""The columns that say how traces are taken from spectra, each with its name in ``ReadOptions``."""
POLARITIES = {"positive": 1, "negative": -1, "": 0}
_POSITIVE = ("rt_window_s", "width_s", "before_apex_s", "after_apex_s")
OF_PICKING = ("pipeline", "baseline", "peak", "min_snr", "min_height", "width_s", "before_apex_s", "after_apex_s")
_OF_ANALYTES = (
    *("molecule", "protein", "expected_rt_s", "rt_window_s", "internal_standard"),
    *(*OF_PICKING, "moves_with", "moves_by", "curve", "weighting", "test_area", "test_key"),
)
_OF_METHOD = (*OF_READING, "reject", "limits", "locked_with", "format")
COLUMNS = ("analyte", "trace", *OF_TRANSITIONS, "polarity", "quantifier", *_OF_ANALYTES, *_OF_METHOD, "note")
_NUMBERS = (
    *(*OF_TRANSITIONS, *_POSITIVE, "expected_rt_s", "min_snr", "min_height", "moves_by", "test_area"),
    *("mobility_window", "extraction_window_s", "format"),
)
_OPTIONAL = (*OF_TRANSITIONS, "polarity", *OF_READING, "molecule", "protein", "note")
_NEEDED = ("expected_rt_s", "rt_window_s", *OF_PICKING, "format")


def is_locked(source: Source) -> bool:
    """Say whether a table is meant as a locked method, whole or not."""
    marks = dict.fromkeys(("locked_with", "test_key", "before_apex_s"), ())
    return not read_table(source, marks, text=marks, preview=True).columns.empty


def read_locked(source: Source) -> pd.DataFrame:
    """Return a locked method with all ``COLUMNS``, indexed by line. ``quantifier`` and ``reject`` are true or false.

    A setting that is written in one of an analyte's rows holds for all of them.
    """
    words = [name for name in COLUMNS if name not in _NUMBERS]
    with reading(ReadOptions(), check=False):
        table = read_table(source, {name: [] for name in COLUMNS}, text=words)
    where = describe(source)
    if missing := [name for name in COLUMNS if name not in table and name not in _OPTIONAL]:
        raise InputError(
            f"{where} lacks the columns {some(missing, 5)}. Check its headers. `peakjury lock` writes them."
        )
    if table.empty:
        raise InputError(f"{where} has no rows. Give a file that `peakjury lock` wrote.")
    refuse_faults(table, where, table.columns)
    if ignored := table.attrs["roles"]["ignored"]:
        log.warning("%s: these columns are not used: %s.", where, ignored)
    problem = "the method has format {format:g}, which needs a newer peakjury. Upgrade it."
    refuse_rows(table, table["format"] > FORMAT, source, problem)
    for name in set(COLUMNS) - set(table):
        table[name] = np.nan if name in _NUMBERS else ""
    for name in ("pipeline", "baseline", "peak", "polarity", "curve", "weighting"):
        table[name] = table[name].str.lower()
    refuse_rows(table, table["analyte"] == "", source, "the analyte has no name. Give it one, or remove the row.")
    problem = "{analyte!r} has the trace {trace!r} twice. Remove one row."
    refuse_rows(table, table.duplicated(["analyte", "trace"]), source, problem)
    _spread(table, _OF_ANALYTES, table["analyte"], source, "for {analyte!r}")
    _spread(table, _OF_METHOD, pd.Series(0, table.index), source, "for the whole method")
    _check_values(table, source)
    table["quantifier"] = truths(table, "quantifier", source) == 1
    table["reject"] = truths(table, "reject", source) != 0
    unquantified = ~table.groupby("analyte")["quantifier"].transform("any")
    refuse_rows(table, unquantified, source, "{analyte!r} has no quantifier. Write 1 in one of its rows.", "quantifier")
    return table[list(COLUMNS)]


def _spread(table: pd.DataFrame, names: tuple[str, ...], owner: pd.Series, source: Source, whose: str) -> None:
    """Fill each empty cell from another row of the same ``owner``, and refuse two that differ."""
    for name in names:
        stated = table[name].mask(table[name] == "")
        first = stated.groupby(owner).transform("first")
        problem = f"{name} differs from a row above, but there can be only one {whose}. Write the same in all its rows."
        refuse_rows(table, stated.notna() & (stated != first), source, problem, name)
        table[name] = first if name in _NUMBERS else first.fillna("")


def _check_values(table: pd.DataFrame, source: Source) -> None:
    def refuse(name: str, bad: pd.Series, cure: str) -> None:
        refuse_rows(table, bad, source, f"{name} of {{analyte!r}} is {{{name}!r}}. {cure}", name)

    for name in _NEEDED:
        empty = table[name].isna() | (table[name] == "")
        refuse_rows(table, empty, source, f"{{analyte!r}} has no {name}. Fill it in.", name)
    for name in _NUMBERS:
        refuse(name, np.isinf(table[name]), "Give a finite number.")
    for name in _POSITIVE:
        refuse(name, table[name] <= 0, "Give a number of seconds above 0.")
    for name in ("min_snr", "min_height"):
        refuse(name, table[name] < 0, "Give a number, 0 or more.")
    refuse("polarity", ~table["polarity"].isin(POLARITIES), "Write positive or negative, or nothing.")
    for name in ("moves_with", "internal_standard"):
        table[name] = table[name].mask(table[name].str.lower() == NONE, "")
        known = table[name].isin(["", *table["analyte"]])
        refuse(name, ~known | (table[name] == table["analyte"]), "Name another analyte of this file, or none.")
    moves = table["moves_with"] != ""
    refuse("moves_with", table["moves_with"].isin(table["analyte"][moves]), "Name one whose own window does not move.")
    refuse("moves_by", moves & ~(table["moves_by"] >= 0), "Write 1 to move it as far as the internal standard moved.")


def locked_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of ``read_locked`` as they are written: without the columns that this assay has no use for."""
    table = table.astype(dict.fromkeys(("quantifier", "reject", "format"), int)).reset_index(drop=True)
    table["internal_standard"] = table["internal_standard"].mask(
        (table["internal_standard"] == "") & (table["curve"] != ""), NONE
    )
    return table.drop(columns=[name for name in _OPTIONAL if (table[name].isna() | (table[name] == "")).all()])


def as_transition_list(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows of ``read_locked`` as ``read_transitions`` would, marked so that it passes them on."""
    measured = table["precursor_mz"].notna()
    rows = table[measured] if measured.any() else table
    listed = rows[["analyte", "molecule", "protein", "trace", "expected_rt_s", *OF_TRANSITIONS]].rename(
        columns=OF_TRANSITIONS
    )
    listed = listed.assign(
        id=rows["trace"],
        polarity=rows["polarity"].map(POLARITIES),
        quantifier=rows["quantifier"].astype("boolean"),
        place=f"{rows.index.name} " + rows.index.astype(str),
        **dict.fromkeys(("alias", "group", "group alias", "internal_standard"), ""),
        **dict.fromkeys(("library_intensity", "rt_window_s", "library_time", "library_window"), np.nan),
        **dict.fromkeys(("decoy", "measured_time"), False),
    )
    isotopes = rows["trace"].str.lower().str.startswith("precursor")
    listed["in_ms1"] = is_precursor(listed, isotopes)
    listed = listed.iloc[np.argsort(pd.factorize(listed["analyte"])[0], kind="stable")].reset_index(drop=True)
    listed = listed.astype(dict.fromkeys(listed.select_dtypes("string"), object))
    listed.attrs = {PARSED: True, "file": name}
    return listed
