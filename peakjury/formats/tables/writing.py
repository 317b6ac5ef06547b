"""The one writer of tables: CSV, TSV and Parquet."""

import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv as arrow_csv

from peakjury.core.errors import InputError, log
from peakjury.core.files import StrPath, whole_file

_ROWS_AT_ONCE = 100_000
_FORMULA = r"^('*[=+\-@\t\r])"
_FORMULA_WITHIN = r"[,;\t\r\n]\s*[=+\-@]"
"""Where lists are separated by semicolons, a spreadsheet starts a new cell after one that is not in quotes."""
_NUMBER = r"^[+\-]([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+\-]?[0-9]+)?$"
_LIKE_THOUSANDS = r"^(-?[1-9][0-9]{0,2},[0-9]{3})$"


@dataclass
class _Notation:
    mark: str
    used: bool = False


_NOTATION: ContextVar[_Notation | None] = ContextVar("notation", default=None)


@contextmanager
def decimals_marked(mark: str | None) -> Iterator[None]:
    """Give every text table that is written in the block this decimal mark, and warn if there was none."""
    if mark is None:
        yield
        return
    notation = _Notation(mark)
    token = _NOTATION.set(notation)
    try:
        yield
    finally:
        _NOTATION.reset(token)
    if not notation.used:
        option = "--decimal-comma" if mark == "," else "--decimal-point"
        log.warning(f"{option} has no effect: it is for tables that are written as text, such as .csv or .tsv.")


def chosen_mark() -> str | None:
    """Return the decimal mark of ``decimals_marked``, for a text table that is about to be written."""
    if not (notation := _NOTATION.get()):
        return None
    notation.used = True
    return notation.mark


def looks_like_formula(text: str) -> bool:
    """Say whether a spreadsheet would run ``text``. A signed number is only a number."""
    return re.match(_FORMULA, text) is not None and re.fullmatch(_NUMBER, text) is None


def write_table(
    table: pd.DataFrame | pa.Table | Iterable[pd.DataFrame | pa.Table], path: StrPath, tabs: bool = False
) -> None:
    """Write a table, or the parts of one as they come, whole or not at all. The index is not written.

    The ending chooses the format: ``.parquet``, ``.tsv`` or ``.txt`` (tabs, as with ``tabs``), else CSV.
    ``.gz`` packs text. Text that a spreadsheet would run as a formula gets an apostrophe, which ``read_table``
    takes off. Within ``decimals_marked(",")``, numbers have decimal commas, and semicolons part the cells of CSV.
    """
    name = Path(path).name.lower()
    ending = Path(name.removesuffix(".gz")).suffix
    if ending in (".xlsx", ".xls"):
        raise InputError(f"Cannot write the workbook {path}. End the name with .csv, which Excel opens.")
    given = [table] if isinstance(table, pd.DataFrame | pa.Table) else table
    parts = (p if isinstance(p, pa.Table) else pa.Table.from_pandas(p.rename(columns=str), None, False) for p in given)
    with whole_file(path) as scratch:
        first = next(parts, pa.table({}))
        if ending in (".parquet", ".pq"):
            fields = [field.with_type(pa.string()) if field.type == pa.null() else field for field in first.schema]
            words = [field.name for field in fields if _is_text(field.type)]
            with pq.ParquetWriter(scratch, pa.schema(fields), compression="zstd", use_dictionary=words) as writer:
                for part in chain([first], parts):
                    writer.write_table(part.select(first.column_names).cast(writer.schema))
            return
        comma = chosen_mark() == ","
        separator = "\t" if tabs or ending in (".tsv", ".tab", ".txt") else ";" if comma else ","
        with gzip.open(scratch, "wb", 6) if name.endswith(".gz") else scratch.open("wb") as out:
            out.write(_heading(first.column_names, separator))
            for part in chain([first], parts):
                for at in range(0, len(part), _ROWS_AT_ONCE):
                    out.write(_as_text(part.select(first.column_names).slice(at, _ROWS_AT_ONCE), separator, comma))


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind)


def _as_safe_text(cells: pa.Array | pa.ChunkedArray, separator: str) -> tuple[pa.Array | pa.ChunkedArray, bool]:
    """Return text that a spreadsheet will not run, and whether it needs quotes."""
    cells = cells.cast(pa.string())
    distinct = pc.unique(cells)
    if pc.any(pc.match_substring_regex(distinct, _FORMULA)).as_py():
        marked = pc.replace_substring_regex(cells, _FORMULA, r"'\1")
        cells = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, marked)
    return cells, bool(pc.any(pc.match_substring_regex(distinct, rf'["{separator}\t\r\n]|{_FORMULA_WITHIN}')).as_py())


def _with_decimal_comma(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell numbers with a comma. ``1,234`` gets a zero after it, so that no reader takes it for thousands."""
    cells = pc.replace_substring(numbers.cast(pa.string()), ".", ",")
    return pc.replace_substring_regex(cells, _LIKE_THOUSANDS, r"\10")


def as_line(cells: Iterable[str], separator: str, end: str = "\n") -> str:
    """Join cells that cannot pass for formulas. All are quoted if a spreadsheet could find one within a cell."""
    cells = list(cells)
    risky = any(map(re.compile(_FORMULA_WITHIN).search, cells))
    line = io.StringIO()
    writer = csv.writer(
        line, delimiter=separator, lineterminator=end, quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    )
    writer.writerow(cells)
    return line.getvalue()


def _heading(names: list[str], separator: str) -> bytes:
    cells, _ = _as_safe_text(pa.array(names, pa.string()), separator)
    return as_line(cells.to_pylist(), separator).encode()


def _as_text(table: pa.Table, separator: str, comma: bool) -> pa.Buffer:
    quoting = "none"
    columns = []
    for column in table.columns:
        if _is_text(column.type):
            column, quoted = _as_safe_text(column, separator)
            quoting = "needed" if quoted else quoting
        elif comma and pa.types.is_floating(column.type):
            column = _with_decimal_comma(column)
        columns.append(column)
    table = pa.Table.from_arrays(columns, table.column_names)
    sink = pa.BufferOutputStream()
    options = arrow_csv.WriteOptions(include_header=False, delimiter=separator, quoting_style=quoting)
    arrow_csv.write_csv(table, sink, options)
    return sink.getvalue()
