"""The one reader of tables: CSV, TSV and their kin, xlsx and Parquet."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.errors import InputError, log, some
from peakjury.core.files import StrPath
from peakjury.formats.chromatograms.parquet import is_parquet, open_parquet
from peakjury.formats.context import current
from peakjury.formats.tables.cells import Cells, iter_cells, read_cells
from peakjury.formats.tables.columns import Names, asked_for, describe_roles, find_roles, require, spellings_of
from peakjury.formats.tables.faults import Fault, place, refuse_faults
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.numbers import MISSING, read_numbers, without_odd_cells
from peakjury.formats.tables.workbooks import Tab
from peakjury.formats.tables.writing import write_table as write_table

Source: TypeAlias = StrPath | pd.DataFrame

_ESCAPED = r"^'('*[=+\-@\t\r])"
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
_TRUTH = {"1": 1, "true": 1, "yes": 1, "y": 1, "wahr": 1, "vrai": 1}
_TRUTH |= {"0": 0, "false": 0, "no": 0, "n": 0, "falsch": 0, "faux": 0}


def read_table(
    source: Source,
    names: Names | None = None,
    *,
    text: Collection[str] = (),
    required: Collection[str] = (),
    header: bool | None = None,
    preview: bool = False,
    others: bool = False,
    any_unit: bool = False,
    forgiving: Collection[str] = (),
) -> pd.DataFrame:
    """Read a table, whatever its encoding, separator and decimal mark, passing over titles, comments and empty rows.

    Numbers are float64, with NaN where missing. Text is trimmed, with ``""`` where missing. The index is the line in
    the file. ``attrs["spelled"]`` maps each column to its name in the file, ``attrs["units"]`` to its entry in a
    row of units below the header, and ``attrs["roles"]`` says in words which columns served and which did not.
    ``attrs["separator"]`` is that of a text file. For a workbook, ``attrs`` also has what ``faults.place`` and
    ``faults.refuse_faults`` need. Inside ``context.reading``, ``--encoding``, ``--column`` and ``--worksheet`` hold.

    Args:
        source: A text file (gzip too), an xlsx workbook, a Parquet file, or a table in memory.
        names: The columns wanted, each with its other spellings, best first. Case, spaces and punctuation do not
            count. Only these are returned, and those not in ``text`` must hold numbers. Without ``names``, every
            column is returned: as numbers if all its cells are, else as text.
        text: Columns to keep as text, so that ``007`` stays a name.
        required: Those of ``names`` that must be there.
        header: Whether the first row of the table holds names. By default it does unless it is all numbers.
            Without a header the columns are 0, 1, 2...
        preview: Read only the first few hundred lines and give no notes, to recognise a format.
        others: Beside ``names``, return the remaining columns too, as text and under their own headers.
        any_unit: Know a header of ``names`` with any unit after it, as in ``Q1 (Da)``. The caller must heed the unit.
        forgiving: Columns in which a cell that is not a number draws a warning, and counts as missing.
    """
    reader = _Reader(source, spellings_of(names or {}), text, required, preview, others, any_unit, forgiving)
    if isinstance(source, pd.DataFrame):
        columns = [source.iloc[:, at] for at in range(source.shape[1])]
        return reader.table(list(source.columns), columns, np.arange(len(source)) + 1)
    if is_parquet(source):
        with open_parquet(source) as file:
            stored = pa.table(next(file.iter_batches(400))) if preview and file.metadata.num_rows else file.read()
            stored.validate(full=True)
        return reader.table(stored.column_names, stored.columns, np.arange(stored.num_rows) + 1)
    return reader.from_cells(read_cells(source, reader.known(), header, preview, reader.fits))


def iter_table(
    source: Source,
    names: Names | None = None,
    *,
    text: Collection[str] = (),
    required: Collection[str] = (),
    header: bool | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield what ``read_table`` returns: of a text file some megabytes at a time, of any other source at once."""
    if isinstance(source, pd.DataFrame) or is_parquet(source):
        return iter([read_table(source, names, text=text, required=required)])
    reader = _Reader(source, spellings_of(names or {}), text, required)
    return map(reader.from_cells, iter_cells(source, reader.known(), header, reader.fits))


def table_cells(path: StrPath, names: Names, required: Collection[str]) -> Cells:
    """Return, unconverted, the cells from which ``read_table`` takes these ``names`` as text."""
    reader = _Reader(path, spellings_of(names), names, required)
    return read_cells(path, reader.known(), None, False, reader.fits)


@dataclass
class _Reader:
    """Turns the cells of a table, or of its parts in turn, into the columns that were asked for."""

    source: Source
    spellings: Names
    text: Collection[str]
    required: Collection[str]
    preview: bool = False
    others: bool = False
    any_unit: bool = False
    forgiving: Collection[str] = ()
    marks: dict[object, str] = field(default_factory=dict)
    """The decimal marks that earlier parts have proved."""

    def known(self) -> set[str]:
        asked = [plain(header) for _, header in asked_for(self.spellings).values() if header]
        return set(chain(asked, *self.spellings.values()))

    def fits(self, header: list[str]) -> bool:
        """Say whether a tab could be the table wanted: it has the required columns, and more than names."""
        roles = find_roles(header, self.spellings, self.any_unit).keys()
        of_numbers = self.spellings.keys() - set(self.text)
        return len(roles) > 1 and roles >= set(self.required) and not (of_numbers and roles.isdisjoint(of_numbers))

    def from_cells(self, cells: Cells) -> pd.DataFrame:
        found: list = [re.sub(_ESCAPED, r"\1", unicodedata.normalize("NFC", n)) for n in cells.layout.header or []]
        found = found or list(range(len(cells.columns)))
        return self.table(found, cells.columns, cells.lines, cells)

    def table(self, found: list, columns: Sequence, lines: np.ndarray, origin: Cells | None = None) -> pd.DataFrame:
        in_text = origin is not None
        units = (origin and origin.layout.units) or ()
        tab = origin.tab if origin and not self.preview else None
        path, as_text = describe(self.source), {plain(name) for name in self.text}
        where = f"{path}, tab {tab.title!r}," if tab else path
        chosen: dict = find_roles(found, self.spellings, self.any_unit, where) if self.spellings else {}
        require(chosen, self.required, found, where)
        roles = describe_roles(chosen, found) if self.spellings else {}
        current().understood.update({} if self.preview else roles)
        chosen = chosen if self.spellings else _label(found, columns)
        wanted = list(chosen)
        if self.others:
            rest = {key: at for key, at in _label(found, columns).items() if at not in chosen.values()}
            chosen |= {f"{key} (2)" if key in self.spellings else str(key): at for key, at in rest.items()}
            as_text |= {plain(key) for key, at in chosen.items() if at in rest.values()}
        values = {key: _as_arrow(columns[at], plain(key) in as_text) for key, at in chosen.items()}
        written = {k: cells for k, cells in values.items() if cells.type == pa.string() and plain(k) not in as_text}
        spelled = {key: found[at] for key, at in chosen.items()}
        empty = pd.DataFrame(index=pd.Index([], name="line" if in_text else "row"))
        if tab:
            empty.attrs = {"spelled": spelled, **self._of_tab(tab, chosen, lines)}
            refuse_faults(empty, path, wanted, but=set(Fault) - {Fault.UNCALCULATED})
            refuse_faults(empty, path, written if self.spellings else (), but=set(Fault) - {Fault.DATE})
        for key in written.keys() & set(self.forgiving):
            written[key] = without_odd_cells(written[key], lines, path, spelled[key])
        cell = partial(place, empty, path) if tab else None
        values |= read_numbers(written, lines, path, spelled, bool(self.spellings), self.preview, self.marks, cell)
        table = pd.DataFrame({key: _as_pandas(cells, in_text) for key, cells in values.items()}, range(len(lines)))
        table.index = pd.Index(lines, name=empty.index.name)
        if self.spellings or units:
            table.attrs = empty.attrs
            table.attrs["separator"] = origin.separator if origin else ""
            table.attrs["spelled"] = spelled
            table.attrs["units"] = {key: units[at].strip("-") for key, at in chosen.items() if at < len(units)}
            table.attrs["roles"] = roles
        return table

    def _of_tab(self, tab: Tab, chosen: dict, lines: np.ndarray) -> dict[str, object]:
        """Return the tab's name, each column's letter, and the first line of each fault in each column."""
        from openpyxl.utils import get_column_letter

        body = set(lines.tolist())
        hidden = sorted(tab.hidden_rows & body)
        if hidden and (tab.filtered or not self.spellings):
            log.warning(
                f"{describe(self.source)}, tab {tab.title!r}: the rows {some(hidden, 5)} are hidden, and are read "
                "like the others. Delete those that should not count."
            )
        by_column: dict[int, dict[Fault, int]] = {at: {} for at in chosen.values()}
        for (line, at), fault in sorted(tab.faults.items()):
            if line in body and at in by_column:
                by_column[at].setdefault(fault, line)
        asked = asked_for(self.spellings)
        for key, at in chosen.items():
            unseen = {Fault.HIDDEN_ROW: [] if tab.filtered else hidden}
            if at in tab.hidden_columns and key not in asked:
                unseen[Fault.HIDDEN_COLUMN] = lines.tolist()
            for fault, among in unseen.items():
                if first := next((line for line in among if tab.rows[line][at]), None):
                    by_column[at][fault] = first
        return {
            "tab": tab.title,
            "letters": {key: get_column_letter(at + 1) for key, at in chosen.items()},
            "faults": {key: by_column[at] for key, at in chosen.items() if by_column[at]},
        }


def describe(source: Source) -> str:
    """Name a file, or a table in memory, for a message."""
    return source.attrs.get("file", "The table") if isinstance(source, pd.DataFrame) else str(source)


def refuse_rows(table: pd.DataFrame, bad: object, source: Source, problem: str, column: object = None) -> None:
    """Raise for the first row where ``bad`` holds. ``problem`` may name the row's cells, as in ``{run!r}``.

    In a workbook, the message names the cell of ``column``.
    """
    rows = np.flatnonzero(np.asarray(bad))
    if len(rows):
        cells = {str(name): value for name, value in table.iloc[rows[:1]].to_dict("records")[0].items()}
        where = place(table, describe(source), table.index[rows[0]], column)
        raise InputError(f"{where}: {problem.format_map(cells)}")


def numbers(table: pd.DataFrame, column: object, source: Source) -> np.ndarray:
    """Return a column of ``read_table`` as numbers, or raise an error that names the first cell that is not one."""
    cells = _as_arrow(table[column], text=False)
    if cells.type == pa.string():
        path = describe(source)
        spelled = table.attrs.get("spelled", {})
        cell = partial(place, table, path) if "tab" in table.attrs else None
        cells = read_numbers({column: cells}, table.index.to_numpy(), path, spelled, place=cell)[column]
    return cells.to_numpy()


def truths(table: pd.DataFrame, column: str, source: Source) -> pd.Series:
    """Return a text column of yes-or-no values as 1, 0, and NaN where missing."""
    values = yes_or_no(table[column])
    bad = values.isna() & ~table[column].str.lower().isin(MISSING)
    if bad.any():
        cells = pd.DataFrame({"header": table.attrs.get("spelled", {}).get(column, column), "cell": table[column]})
        cells.attrs = table.attrs
        refuse_rows(cells, bad, source, "{header} is {cell!r}. Write 1 or 0, or true or false.", column)
    return values


def yes_or_no(cells: pd.Series) -> pd.Series:
    """Return text as 1 for yes, 0 for no, and NaN for anything else."""
    return cells.str.lower().str.replace(r"^([01])[.,]0*(e\+?0+)?$", r"\1", regex=True).map(_TRUTH).astype(float)


def _label(found: list, columns: Sequence) -> dict[object, int]:
    """Give every column a name of its own, and leave out those with neither a name nor a value."""
    chosen: dict[object, int] = {}
    for at, name in enumerate(found):
        nameless = name == "" or isinstance(name, int)
        if nameless and isinstance(columns[at], pa.ChunkedArray) and columns[at].null_count == len(columns[at]):
            continue
        label, copy = name, 1
        while label in chosen:
            copy += 1
            label = f"{name} ({copy})"
        chosen[label] = at
    return chosen


def _as_arrow(column: pd.Series | pa.ChunkedArray, text: bool) -> pa.ChunkedArray:
    """Return a column as float64 if it is stored as numbers and is not to be text, else as strings."""
    try:
        cells = pa.table({"cells": column})["cells"]
    except pa.ArrowException:  # a pandas column of mixed types
        cells = pa.chunked_array([[None if pd.isna(cell) else str(cell) for cell in column]], pa.string())
    if not text and (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
        return cells.cast(pa.float64(), safe=False)
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([[str(cell) for cell in cells.to_pylist()]], pa.string())


def _as_pandas(column: pa.ChunkedArray, escaped: bool) -> np.ndarray | pd.Series:
    if column.type != pa.string():
        return column.to_numpy()
    column = pc.fill_null(column, "")
    if not pc.all(pc.string_is_ascii(column), min_count=0).as_py():
        distinct = pc.unique(column)
        composed = [unicodedata.normalize("NFC", cell).translate(_INVISIBLE) for cell in distinct.to_pylist()]
        column = pa.array(composed, pa.string()).take(pc.index_in(column, distinct))
    column = pc.utf8_trim_whitespace(column)
    if escaped and pc.any(pc.starts_with(column, "'")).as_py():
        column = pc.replace_substring_regex(column, _ESCAPED, r"\1")
    return column.to_pandas()
