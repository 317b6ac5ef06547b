"""Reading the sample sheet: what each run is, and what it is known to hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.files import StrPath
from peakjury.formats.context import reading
from peakjury.formats.names import NONE
from peakjury.formats.options import ReadOptions
from peakjury.formats.skyline.document import is_document, read_document_sheet
from peakjury.formats.tables.exclusions import NOT_SAID, exclusion_reason, is_approval
from peakjury.formats.tables.faults import OF_NUMBERS, Fault, refuse_faults
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows
from peakjury.quantitation.settings import POWERS, WEIGHT_POWERS, curve_name, weighting_name
from peakjury.quantitation.sheet_columns import (
    COLUMNS,
    REQUIRED,
    STANDARD_AMOUNT,
    header_with_unit,
    refuse_look_alikes,
    split_unit,
)
from peakjury.quantitation.sheet_numbers import plain_dilutions, read_numbers, refuse_cells, refuse_errors
from peakjury.quantitation.sheet_words import (
    SAMPLE_TYPES,
    blanks_of_m10,
    level_in_type,
    sample_type_name,
)

OF_ANALYTES = ("unit", "internal_standard", "quantifier", "curve", "weighting")
"""The columns that have one value for an analyte, whatever the run."""

_AMOUNTS = ("concentration", STANDARD_AMOUNT)
_NUMBERS = [*_AMOUNTS, "dilution_factor", "order"]


@dataclass(frozen=True, eq=False)
class SampleSheet:
    """A sheet that has been checked in itself, but not yet against the data."""

    rows: pd.DataFrame
    """Every column of a long sheet, indexed by line. Where nothing is said, text is empty and numbers are NaN."""
    cells: pd.DataFrame
    """The same columns as text, and then the others. In a wide sheet, some of those are named after analytes."""
    units: Mapping[str, str]
    """By column: the unit in its header, if it has a role, or its entry in a row of units below the header."""
    source: Source
    warnings: tuple[str, ...] = ()
    """What was assumed in reading it."""

    @property
    def others(self) -> pd.DataFrame:
        """The columns of ``cells`` that have no role."""
        return self.cells.drop(columns=list(COLUMNS))

    def stated_order(self) -> dict[str, float]:
        """Return each run's number in the column ``order``. The order of the rows does not count."""
        numbered = self.rows[(self.rows["run"] != "") & self.rows["order"].notna()]
        return dict(zip(numbered["run"], numbered["order"], strict=True))

    def by_run(self, *columns: str) -> pd.DataFrame:
        """Return columns that have one value for a run, indexed by run. If one run has a batch, all need one."""
        rows = self.rows[self.rows["run"] != ""]
        table = pd.DataFrame(index=pd.Index(rows["run"].unique(), name="run"))
        for name in columns:
            stated = rows[rows[name].notna() & (rows[name] != "")]
            first = stated.groupby("run")[name].first()
            problem = f"the run {{run!r}} has a second {_header(rows, name)}, {{{name}!r}}. Give it one."
            refuse_rows(stated, stated[name] != stated["run"].map(first), self.source, problem, name)
            if name == "batch" and len(first):
                problem = f"the run {{run!r}} has no {_header(rows, name)}. Give every run one, or none."
                refuse_rows(rows, ~rows["run"].isin(first.index), self.source, problem, name)
            table[name] = first.reindex(table.index, fill_value=np.nan if name in _NUMBERS else "")
        return table

    def levels_in(self, columns: list[str]) -> np.ndarray:
        """Return the concentrations in some of the ``others``, [row, column]."""
        refuse_errors(self.cells, columns, _has_level(self.rows), describe(self.source))
        return read_numbers(self.cells, [*columns, *_NUMBERS], describe(self.source))[:, : len(columns)]


def read_sample_sheet(source: Source) -> SampleSheet:
    """Read a sample sheet, long or wide, and refuse one that cannot be understood or contradicts itself."""
    if not isinstance(source, pd.DataFrame) and is_document(source):
        with reading(ReadOptions(), check=False):  # --column is for the user's own tables
            return replace(read_sample_sheet(document_sheet(source)), source=source)
    return as_sample_sheet(read_table(source, COLUMNS, text=COLUMNS, required=REQUIRED, others=True), source)


def as_sample_sheet(table: pd.DataFrame, source: Source) -> SampleSheet:
    """Check and translate the rows that ``read_table`` took from ``source``, as text and under the roles' names."""
    path = describe(source)
    table = _with_amounts_under_units(table)
    other_columns = [name for name in table if name not in COLUMNS]
    units = {name: unit.strip("()[] ") for name, unit in table.attrs["units"].items()}
    for name in table.columns.intersection(_AMOUNTS):
        units[name] = split_unit(str(table.attrs["spelled"][name]))[1] or units.get(name, "")
    cells = table.reindex(columns=[*COLUMNS, *other_columns], fill_value="").astype(object)
    cells.attrs["spelled"] = {name: name for name in COLUMNS} | table.attrs["spelled"]
    refuse_faults(cells, path, [name for name in COLUMNS if name not in _NUMBERS], but=[Fault.NOT_FOUND, *OF_NUMBERS])
    refuse_errors(cells, ["internal_standard", "quantifier", "curve", "weighting", "exclude"], True, path)

    rows = _in_our_words(cells[list(COLUMNS)].copy(), source)
    rows["unit"] = rows["unit"].mask(rows["unit"] == "", units.get("concentration", ""))
    where = f"{path}, tab {table.attrs['tab']!r}," if "tab" in table.attrs else path
    refuse_look_alikes(table, table[other_columns], _has_level(rows), where)
    refuse_errors(cells, ["concentration"], _has_level(rows), path)
    refuse_errors(cells, ["dilution_factor"], ~rows["sample_type"].isin(["blank", "double_blank"]), path)
    cells["dilution_factor"] = plain_dilutions(cells, (rows["sample_type"] == "standard").any(), path)
    for name, values in zip(_NUMBERS, read_numbers(cells, _NUMBERS, path).T, strict=True):
        rows[name] = values
    refuse_cells(cells, ["dilution_factor"], rows[["dilution_factor"]].to_numpy() == 0, path, "Write 1 for undiluted.")
    _check(rows, source)
    if "order" in table and rows["order"].isna().all():  # as in the template, whose rows are in the order of names
        log.warning(
            f"{path}: {table.attrs['spelled']['order']!r} is empty, so carry-over, drift and bracketing "
            "go by the order of the rows. Number the injections, or remove the column."
        )
    return SampleSheet(rows, cells, units, source, _assumptions(cells, rows, path))


def document_sheet(path: StrPath) -> pd.DataFrame:
    """Return the sheet that a Skyline document holds. Its replicates without a batch are a batch of their own."""
    table = read_document_sheet(path)
    if not (table["batch"] != "").any():
        return table.drop(columns="batch")
    if len(batches := table.loc[table["sample_type"] == "standard", "batch"].unique()) > 1:
        log.warning(
            f"{path} has standards in the batches {some(batches)}. Skyline fits a curve for each batch, and peakjury "
            "only with `quantify --per-batch`."
        )
    return table.assign(batch=table["batch"].mask((table["batch"] == "") & (table["run"] != ""), "unnamed"))


def refuse_contradictions(rows: pd.DataFrame, source: Source) -> None:
    """Refuse a second row about one run and analyte, and a second value of what an analyte has only once."""
    repeated = rows.duplicated(["run", "analyte"])
    named = rows["analyte"] != ""
    refuse_rows(rows, repeated & named, source, "{analyte!r} has a second row for the run {run!r}. Keep one.")
    refuse_rows(rows, repeated, source, "the run {run!r} has a second row. Keep one, or add a column 'analyte'.")
    for name in OF_ANALYTES:
        stated = rows[rows[name] != ""]
        stated = stated.assign(first=stated.groupby("analyte")[name].transform("first"))
        differs = stated[name] != stated["first"]
        if name == "internal_standard":
            differs &= stated[name].str.casefold() != stated["first"].astype(object).str.casefold()
        problem = f"{_header(rows, name)} is {{{name}!r}}, but {{first!r}} above. An analyte has the same in all runs."
        refuse_rows(stated, differs, source, problem, name)


def _with_amounts_under_units(table: pd.DataFrame) -> pd.DataFrame:
    """Give its role to a column such as ``Conc (ng/mL)``, unless another has that role."""
    for role in _AMOUNTS:
        if role not in table and (header := header_with_unit(role, table)):
            table = table.rename(columns={header: role})
            for by_column in (table.attrs.get(name, {}) for name in ("spelled", "units", "letters", "faults")):
                if header in by_column:
                    by_column[role] = by_column.pop(header)
    return table


def _has_level(rows: pd.DataFrame) -> pd.Series:
    """Return the rows in which a concentration counts. A row without a type has that of its run."""
    of_levels = rows["sample_type"].isin(["standard", "qc"])
    return of_levels | ((rows["sample_type"] == "") & rows["run"].isin(rows.loc[of_levels, "run"]))


def _translate(column: pd.Series, word_for: Callable[[str], str]) -> pd.Series:
    return column.map({written: word_for(written) for written in column.unique()}).astype(object)


def _in_our_words(rows: pd.DataFrame, source: Source) -> pd.DataFrame:
    for name in (*OF_ANALYTES, "level", "batch"):
        cells = rows[name].str.lower()
        refused = (cells == NONE) & (name in ("internal_standard", "weighting"))
        rows[name] = rows[name].mask(cells.isin(NOT_SAID), "").mask(refused, NONE)
    types = rows["sample_type"]
    rows["level"] = rows["level"].mask(rows["level"] == "", _translate(types, level_in_type))
    rows["sample_type"] = types.mask(types.isin(blanks_of_m10(types)), "double_blank")
    rows["exclude"] = _translate(rows["exclude"], exclusion_reason)
    vocabularies = {
        "sample_type": (sample_type_name, SAMPLE_TYPES),
        "curve": (curve_name, tuple(POWERS)),
        "weighting": (weighting_name, tuple(WEIGHT_POWERS)),
    }
    for name, (word_for, allowed) in vocabularies.items():
        rows[name] = _translate(rows[name], word_for)
        problem = f"{_header(rows, name)} is {{{name}!r}}. Write one of {some(allowed, 5)}."
        refuse_rows(rows, ~rows[name].isin(["", *allowed]), source, problem, name)
    return rows


def _check(rows: pd.DataFrame, source: Source) -> None:
    of_run = rows["run"] != ""
    if not of_run.any():
        raise InputError(f"{describe(source)} names no run. Fill in the column {rows.attrs['spelled']['run']!r}.")
    about_run = (rows["sample_type"] != "") | rows["concentration"].notna()
    problem = f"{_header(rows, 'run')} is empty. Name the run, or remove the row."
    refuse_rows(rows, about_run & ~of_run, source, problem, "run")
    refuse_contradictions(rows, source)
    if rows["order"].notna().any():
        first = rows.groupby("run")["order"].transform("first")
        problem = f"the run {{run!r}} needs one number in {_header(rows, 'order')}. Number all runs, or none."
        refuse_rows(rows, of_run & (first.isna() | (rows["order"].fillna(first) != first)), source, problem, "order")


def _assumptions(cells: pd.DataFrame, rows: pd.DataFrame, path: str) -> tuple[str, ...]:
    """Return a warning for each thing that was read in one of two possible ways."""
    warnings = []
    if blanks := blanks_of_m10(cells["sample_type"]):
        warnings.append(
            f"{path} has zero samples too, so {some(blanks)} is taken as in ICH M10: a blank without internal "
            "standard, which the results call double_blank. A zero sample has it, and is called blank."
        )
    if approvals := list(filter(is_approval, cells["exclude"].unique())):
        warnings.append(
            f"{path}: runs with {some(approvals)} in {cells.attrs['spelled']['exclude']!r} are kept. "
            "To exclude a run, write yes or the reason."
        )
    if len(enriched := rows.loc[rows["dilution_factor"] < 1, "run"].replace("", "all runs").unique()):
        warnings.append(
            f"{path}: the dilution factor is below 1 for {some(enriched)}, which lowers the concentrations. "
            "For a sample diluted tenfold, write 10 and not 0.1."
        )
    return tuple(warnings)


def _header(rows: pd.DataFrame, role: str) -> str:
    """Quote a user's header, and keep it from being read as a field of a message."""
    return repr(str(rows.attrs["spelled"][role])).replace("{", "{{").replace("}", "}}")
