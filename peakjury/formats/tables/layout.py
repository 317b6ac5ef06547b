"""Finding the table in a text file or a sheet: its separator, its header and its first row of data."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from peakjury.formats.tables.numbers import MISSING, is_number
from peakjury.formats.tables.sample_notes import LABEL, NOTE, SAMPLE, holds_classes

SPACES = " "
"""Stands for any run of blanks between cells."""
SAMPLE_LINES = 400

_SAMPLE_COLUMNS = 24
_UNITS = re.compile(
    r"[(\[].*[)\]]|s|secs?|seconds?|ms|mins?|minutes?|counts?|cps|a\.?u\.?|mau|m?v|da|th|m/z|%|-|units?|", re.IGNORECASE
)
_BRACKETED = re.compile(r"\([^()%]*\)|\[[^\[\]%]*\]")
_AXIS = re.compile(r"time|r\.?t\b|ret|m/?z|mass|x\b|scan|point|wave", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_CELL = re.compile(r'"([^"]*)"|(\S+)')

Row = Sequence[str]


@dataclass(frozen=True)
class Layout:
    """Where a table lies among the rows of a file."""

    header: list[str] | None
    first: int
    """The index of the first row of data."""
    width: int
    units: list[str] | None = None
    """The row of units below the header, if there is one."""


def plain(name: object) -> str:
    """Reduce a column name to its letters and digits in lower case, so that spellings compare equal."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def bare(name: object) -> str:
    """Return ``plain`` of a column name without what it has in brackets. A percentage is not a mere unit."""
    return plain(_BRACKETED.sub("", str(name)).replace("%", "percent"))


def is_remark(line: str) -> bool:
    """Say whether a line looks like a comment, a code fence or Excel's separator hint."""
    return line.startswith(("#", "```", "sep=", '"sep=')) and not line.startswith("#N/A")


def split(line: str, separator: str) -> list[str]:
    """Split one line into trimmed cells."""
    if '"' not in line:
        return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _CELL.findall(line)]
    csv.field_size_limit(2**31 - 1)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that gives the most lines one number of cells."""
    lines = [_QUOTED.sub("q", line) for line in lines if line.strip() and not is_remark(line)]

    def support(counts: list[int]) -> int:
        return max(Counter(filter(None, counts)).values(), default=0)

    marked = {separator: support([line.count(separator) for line in lines]) for separator in "\t;,|"}
    best = max(marked, key=lambda separator: marked[separator])
    # In "1,5 2,5" the commas are as regular as the blanks, but only the blanks leave numbers.
    spaced = [line.split(None, _SAMPLE_COLUMNS)[:_SAMPLE_COLUMNS] for line in lines[-20:]]
    numeric = sum(len(cells) > 1 and all(map(is_number, cells)) for cells in spaced) > len(spaced) / 2
    if numeric and 2 * marked["\t"] <= len(lines):
        return SPACES
    if 2 * marked[best] >= len(lines) or (marked[best] > 1 and not numeric):
        return best
    return SPACES if 2 * support([len(line.split()) - 1 for line in lines]) > len(lines) else best


def find_layout(rows: Sequence[Row], known: Collection[str], header: bool | None) -> Layout | None:
    """Find the table among the first ``rows`` of a file, or ``None`` if they are empty.

    The header is the row that has most of the ``known`` plain names; failing that, the row of words above the numbers.
    """
    filled = [at for at, row in enumerate(rows) if any(row)]
    body = [at for at in filled if not is_remark(rows[at][0])] or filled
    if not body:
        return None
    hits = {at: _hits(rows[at][:500], known) for at in filled if known}
    best = max(hits, key=lambda at: hits[at], default=0)
    if header is not False and hits.get(best, 0) >= min(2, len(known) or 2):
        return _below(rows, best, len(rows[best]))

    widths = Counter(len(rows[at]) for at in reversed(body))
    width = max(widths, key=lambda count: widths[count] * min(count, 2))
    full = [at for at in body if len(rows[at]) == width]
    late = [rows[at] for at in full[len(full) // 2 :][-20:]]
    columns = range(min(width, _SAMPLE_COLUMNS))
    numeric = [c for c in columns if 2 * sum(is_number(row[c]) for row in late) > len(late)]

    def words(row: Row) -> int:
        return sum(c < len(row) and row[c].lower() not in MISSING and not is_number(row[c]) for c in numeric)

    first = next((at for at in full if not words(rows[at]) and any(is_number(rows[at][c]) for c in numeric)), None)
    if first is None:
        top = next((at for at in full if 2 * sum(map(bool, rows[at])) > width), full[0])
        return Layout(None, top, width) if header is False else _below(rows, top, width)

    used = max(_used(row) for row in late)
    above: list[int] = []
    for at in reversed([at for at in body if at < first]):
        row = rows[at]
        if not (used - 1 <= len(row) and _used(row) <= width and (2 * sum(map(bool, row)) >= used or is_units(row))):
            break
        if len(row) < used and (used < 3 or above):
            break
        above.append(at)
    named = [at for at in above if words(rows[at]) == len(numeric) or len(rows[at]) < used]
    named = [at for at in named if _used(rows[at]) > 1 or used == 1]
    partly = [at for at in reversed(above) if words(rows[at]) and not is_number(rows[at][0]) and _used(rows[at]) > 1]
    choices = [at for at in named if not is_units(rows[at])] or partly
    if choices and header is not False:
        choices = _names_above_classes(rows, choices[0], above) + choices
        return _below(rows, choices[0], width, used)
    while first - 1 in above and is_number(rows[first - 1][0]):
        first -= 1
    if header or (header is None and not _all_numbers(rows[first][:used])):
        return _below(rows, first, width)
    return Layout(_remarked_header(rows[first - 1], width) if first and header is None else None, first, width)


def _hits(row: Row, known: Collection[str]) -> int:
    names = {plain(cell) if plain(cell) in known or "(" not in cell else bare(cell) for cell in row}
    return len(names.intersection(known))


def _names_above_classes(rows: Sequence[Row], nearest: int, above: Sequence[int]) -> list[int]:
    """Return the row of sample names, if ``nearest`` only gives the samples' classes, as in MetaboAnalyst's layout."""
    heading, *cells = rows[nearest]
    earlier = {at: plain(rows[at][0]) for at in above if at < nearest}
    of_samples = [at for at, word in earlier.items() if SAMPLE.fullmatch(word)]
    if LABEL.fullmatch(plain(heading)) or plain(heading) in ("group", "batch"):
        return of_samples[-1:] or [at for at, word in earlier.items() if not NOTE.fullmatch(word)][:1]
    return of_samples[-1:] if holds_classes(cells) and not _AXIS.match(heading) else []


def _used(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _all_numbers(row: Row) -> bool:
    return is_number(row[0]) and all(is_number(cell) or cell.lower() in MISSING for cell in row)


def is_units(row: Row) -> bool:
    """Say whether a row holds nothing but units, as one below a header may."""
    return any(row) and all(_UNITS.fullmatch(cell) for cell in row)


def _below(rows: Sequence[Row], at: int, width: int, used: int = 0) -> Layout:
    """Lay out the table whose header is row ``at``."""
    names = [rows[at][0].lstrip("# ") or rows[at][0], *rows[at][1:]]
    if len(names) == used - 1:  # R writes no name above its row names
        names.insert(0, "")
    names = (names + [""] * width)[:width]
    if at + 1 < len(rows) and is_units(rows[at + 1]):
        return Layout(names, at + 2, width, list(rows[at + 1]))
    return Layout(names, at + 1, width)


def _remarked_header(row: Row, width: int) -> list[str] | None:
    """Read column names from a line such as ``# mz intensity`` or ``Data: y x``."""
    names = row[0].split() if len(row) == 1 else list(row)
    if names and (names[0] == "#" or names[0].endswith(":")):
        names = names[1:]
    elif not (names and names[0].startswith("#")):
        return None
    if len(names) != width or any(is_number(name) or ":" in name or not name for name in names):
        return None
    return [name.lstrip("# ") for name in names]
