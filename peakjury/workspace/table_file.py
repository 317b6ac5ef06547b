"""A sample sheet or a method as the cells that its author wrote, to be edited and written back as text."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from peakjury.core.errors import InputError
from peakjury.formats.io.source import read_utf8
from peakjury.formats.tables.layout import is_remark, is_units, split
from peakjury.formats.tables.table import Names, table_cells
from peakjury.formats.tables.writing import as_line, looks_like_formula

_END = "\r\n"


@dataclass(frozen=True)
class TableFile:
    """Every row is as long as the header."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int] = field(default_factory=list)
    """Where each row was in the file."""
    separator: str = ","
    units: list[str] | None = None
    titles: list[str] = field(default_factory=list)
    """The lines above the header."""
    remarks: dict[int, list[str]] = field(default_factory=dict)
    """The comment lines, by the number of rows before them."""

    @classmethod
    def read(cls, path: Path, columns: Names, required: Collection[str]) -> "TableFile":
        """Read the table that ``read_table`` would. A merged cell of a workbook is repeated in each of its rows."""
        cells = table_cells(path, columns, required)
        layout = cells.layout
        header = list(layout.header or [""] * layout.width)
        cells_by_row = zip(*(column.to_pylist() for column in cells.columns), strict=True)
        rows = [[cell or "" for cell in row] for row in cells_by_row]
        lines = cells.lines.tolist()
        separator = cells.separator if cells.separator in (";", "\t") else ","
        above = layout.first - bool(layout.header) - bool(layout.units)
        if cells.tab:  # text that a workbook held safely must not become a formula
            titles = [as_line(map(as_text, row), separator, "") for row in cells.tab.top(above)]
            return cls(header, [list(map(as_text, row)) for row in rows], lines, separator, layout.units, titles)
        text = read_utf8(path).decode().split("\n")
        remarks: dict[int, list[str]] = {}
        for line in sorted(set(range(layout.first + 1, len(text) + 1)) - set(lines)):
            if is_remark(text[line - 1]):
                remarks.setdefault(sum(each < line for each in lines), []).append(text[line - 1])
        return cls(header, rows, lines, separator, layout.units, text[:above], remarks)

    def below_header(self) -> list[list[str]]:
        """Return the rows to edit. The units come first, so that they stay with their columns."""
        return [*self._units_rows(), *self.rows]

    def edited(self, header: list[str], below_header: list[list[str]]) -> "TableFile":
        """Return the file with other cells, and without its empty rows."""
        rows = [row for row in below_header if any(row)]
        units = rows.pop(0) if rows and is_units(rows[0]) else None
        if self.units and rows and not units:
            _refuse_spoiled_units(rows[0])
        rows = [list(map(as_text, row)) for row in rows]
        return replace(self, header=list(map(as_text, header)), units=units, rows=rows)

    def content(self) -> bytes:
        """Return the text of the file."""
        lines = [*self.titles, *(self._line(row) for row in [self.header, *self._units_rows()] if any(row))]
        for at in range(max([len(self.rows), *self.remarks]) + 1):
            lines += map(self._as_remark, self.remarks.get(at, []))
            lines += map(self._line, self.rows[at : at + 1])
        return "".join(line + _END for line in lines).encode("utf-8-sig")

    def _as_remark(self, line: str) -> str:
        """A comment with as many cells as the table has columns would be read as a row."""
        return line + self.separator * (len(split(line, self.separator)) == len(self.header))

    def _units_rows(self) -> list[list[str]]:
        return [(self.units + [""] * len(self.header))[: len(self.header)]] if self.units else []

    def _line(self, row: list[str]) -> str:
        return as_line(row, self.separator, _END).removesuffix(_END)


def _refuse_spoiled_units(row: list[str]) -> None:
    """Refuse a row of units in which some cell is none, since it would be read as data."""
    others = [cell for cell in row if cell and not is_units([cell])]
    if 2 * len(others) <= sum(cell not in ("", "-") for cell in row):
        raise InputError(f"The first row holds the units. Write {others[0]!r} there in brackets, or leave it out.")


def as_text(cell: str) -> str:
    """Return a cell so that no spreadsheet runs it. Our readers drop the apostrophe."""
    return "'" * (looks_like_formula(cell) and not cell.startswith("'")) + cell
