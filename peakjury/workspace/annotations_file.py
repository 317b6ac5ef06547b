"""The folder's ``annotations.csv``, which the page and a person with a spreadsheet may both edit."""

import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from peakjury.core.errors import InputError
from peakjury.formats.tables.table import write_table
from peakjury.workspace.folder import ANNOTATIONS, LOG, Folder, stamp
from peakjury.workspace.journal import Entry, write_entries

_SETTLED_S = 0.1
_MOST_WAITS = 20


class AnnotationsFile:
    """The rows of the file, and its saving. ``read`` turns a file into rows; ``empty`` is the table without any."""

    def __init__(self, folder: Folder, read: Callable[[Path], pd.DataFrame], empty: pd.DataFrame) -> None:
        self.folder = folder
        self.path = folder.path / ANNOTATIONS
        self.rows = empty
        self._read = read
        self._empty = empty
        self._stamp: object = None
        self._ours = False
        """Whether the file is as we wrote it. Any other version is copied aside before it is replaced."""

    def take_over(self, earlier: str | None) -> None:
        """Begin with the decisions of another file, unless the folder has its own."""
        if earlier and not self.path.exists():
            self.save(self._read(Path(earlier)), [Entry("took over decisions", "", "", "", Path(earlier).name)])
            self.folder.answer({"earlier": ""})
            self._stamp = None

    def reread(self, take: Callable[[pd.DataFrame], object] = len) -> bool:
        """Read the file if someone else has changed it, and return whether so. A faulty one is never overwritten.

        ``take`` is given the new rows, and may refuse them.
        """
        now = stamp(self.path)
        if now == self._stamp:
            return False
        # An editor empties the file before it writes, and that must not pass for the withdrawal of all decisions.
        for _ in range(_MOST_WAITS):
            time.sleep(_SETTLED_S)
            before, now = now, stamp(self.path)
            if now == before:
                break
        rows = self._read(self.path) if now and _has_rows(self.path) else self._empty
        take(rows)
        if len(self.rows) and (self._ours or rows.empty):  # what was read may be an editor's old copy, or nothing
            write_table(self.rows, self.folder.earlier_copy(self.path))
        self.rows = rows
        self._stamp = now
        self._ours = False
        return True

    def save(self, rows: pd.DataFrame, entries: list[Entry]) -> None:
        """Write ``rows`` to the disk, and log the changes. Call ``reread`` first."""
        written = []

        def write(scratch: Path) -> None:
            write_table(rows, scratch)
            written.append(stamp(scratch))
            if stamp(self.path) != self._stamp:
                raise InputError(f"{self.path} was saved by another program just now. Decide again.")

        self.folder.replace(self.path, write, keep=not self._ours)
        self.rows = rows
        self._stamp = written[0]
        self._ours = True
        if rows.empty:  # commands refuse a file without annotations
            self.path.unlink()
            self._stamp = None
        self.log(entries)

    def log(self, entries: list[Entry], who: str | None = None) -> None:
        """Add changes to the folder's log."""
        write_entries(self.folder.path / LOG, entries, who)


def _has_rows(path: Path) -> bool:
    """Tell a file whose rows someone has deleted from a faulty one."""
    with path.open("rb") as file:
        start = file.read(4096)
    return sum(bool(line.strip(b",; \t")) for line in start.splitlines()) > 1 or len(start) == 4096
