"""The traces of several files as one batch: one unit for the list's times, one name for each run, no group twice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError, held_back, log
from peakjury.formats.chromatograms.coverage import BatchCoverage, Coverage, NothingFits
from peakjury.formats.chromatograms.detectors import BatchWavelengths, is_of_detector
from peakjury.formats.chromatograms.groups import SCHEMA, group_hashes, group_starts
from peakjury.formats.chromatograms.instrument_file import InstrumentFile, wanted_records
from peakjury.formats.context import current
from peakjury.formats.detect import format_of, not_data
from peakjury.formats.io.side_by_side import read_each
from peakjury.formats.libraries.time_unit import has_unknown_times, judge_times
from peakjury.formats.libraries.transitions import in_seconds, is_parsed, read_transitions
from peakjury.formats.names import run_name
from peakjury.formats.readers import Standing
from peakjury.formats.run_names import below_other_runs, folder_prefixes
from peakjury.formats.skyline.documents import Documents
from peakjury.formats.tables.table import describe
from peakjury.formats.unreadable import all_unreadable, leave_out

_MOST_ASKED = 5
"""So many files are asked what the list's times are, if the first ones leave it unclear."""
_UNITS = {"s": "seconds", "min": "minutes"}

Part: TypeAlias = pa.Table | Coverage | InputError
"""An error stands for a whole file that is to be left out."""


def read_batch(files: list[Path], jobs: int) -> Iterator[pa.Table]:
    """Yield the traces of each file in turn, under the options in force."""
    options = current().options
    listed = None if options.transitions is None else read_transitions(options.transitions, options.library_time_unit)
    for fact in ("columns", "ignored", "separator", "encoding"):  # those were the list's
        current().understood.pop(fact, None)
    opened: dict[Path, InstrumentFile] = {}
    if listed is not None and has_unknown_times(listed):
        listed = _with_time_unit(listed, files, opened)
    rows = None if listed is None else Columns.of(listed)  # on one run's few traces, pandas would take most of the time
    documents = Documents(files)
    others = [path for path in files if path not in documents.paths]
    prefixes = folder_prefixes(
        others, list(filter(_is_unconverted, others)), partial(_hold_different_analytes, listed=rows)
    )
    coverage = None if listed is None else BatchCoverage(listed)
    wavelengths = BatchWavelengths(listed)
    groups = _Groups(watch=len(files) > 1)
    for path, parts in zip(files, _read_each(files, opened, rows, jobs), strict=True):
        prefix = prefixes.get(path, "")
        current().findings.run_files.setdefault(prefix + run_name(path), []).append(path)
        for part in parts:
            if isinstance(part, InputError):
                leave_out(path, str(part))
            elif isinstance(part, Coverage) and coverage:
                coverage.add(prefix + run_name(path), part)
            elif isinstance(part, pa.Table):
                of_document = path in documents.paths
                named = documents.labelled(path, part) if of_document else _renamed(part, run_name(path), prefix)
                wavelengths.check(named)
                yield groups.checked(path, named)
        groups.end_file(path)
    if all(path in current().findings.unreadable for path in files):
        raise all_unreadable(files)
    if coverage:
        coverage.report()


def _with_time_unit(listed: pd.DataFrame, files: list[Path], opened: dict[Path, InstrumentFile]) -> pd.DataFrame:
    """Return the list with its times in seconds if they are real. The files that were asked stay ``opened``."""
    where = describe(current().options.transitions)
    rows = Columns.of(listed)
    unclear = []
    for path in files:
        try:
            if not (file := _open(path, rows)):
                continue
            verdict = judge_times(listed, file.spans(rows))
        except InputError:  # it is raised again in the file's turn
            continue
        if len(opened) < _MOST_ASKED:
            opened[path] = file
        if verdict in _UNITS:
            log.info(f"{where}: took the times as {_UNITS[verdict]}, since they then fit the traces of {path.name}.")
            return in_seconds(listed, verdict)
        if verdict == "iRT":
            log.info(f"{where}: the times have no unit, and may be iRT. If they are real, give --library-time-unit.")
            return listed
        unclear += [path] if verdict else []
        if len(unclear) == _MOST_ASKED:
            break
    if unclear:
        times = listed["library_time"]
        raise InputError(
            f"{where} gives its times, {times.min():g} to {times.max():g}, without a unit, and the traces of "
            f"{unclear[0]} do not show which it is. Give --library-time-unit min or s, or write the unit in the "
            "header, as in RT (min). If they are retention indices, name the column iRT."
        )
    return listed


def _open(path: Path, listed: Columns | None) -> InstrumentFile | None:
    """Read a file whose traces are yet to be named. Of any other file, return nothing."""
    found = format_of(path)
    if found.records:
        return InstrumentFile(path, found.records(path, wanted_records(listed)), listed, found.tolerance)
    of_detector = listed is not None and is_of_detector(listed)
    if of_detector and found.unnamed and (records := found.unnamed(path)) is not None:
        return InstrumentFile(path, records, listed, found.tolerance)
    return None


def _read_each(
    files: list[Path], opened: dict[Path, InstrumentFile], listed: Columns | None, jobs: int
) -> Iterator[Iterable[Part]]:
    """Yield the parts of each file. Up to ``jobs`` instrument files are read at once."""
    others = [path for path in files if path not in opened]
    side_by_side = jobs != 1 and all(map(_is_instrument_file, others))
    read = partial(_read_file, listed=listed, threads=jobs != 1, alone=len(files) == 1, lower=below_other_runs(files))
    waiting = read_each(read, others, jobs if side_by_side else 1)
    for path in files:
        yield read(path, file=opened.pop(path)) if path in opened else next(waiting)


def _is_instrument_file(path: Path) -> bool:
    with suppress(InputError):
        return format_of(path).records is not None
    return False


def _is_unconverted(path: Path) -> bool:
    with suppress(InputError):
        return format_of(path).standing == Standing.UNCONVERTED
    return False


def _read_file(
    path: Path,
    listed: Columns | None,
    threads: bool,
    alone: bool,
    lower: set[Path],
    file: InstrumentFile | None = None,
) -> Iterable[Part]:
    """Return a file's parts. One that may be left out is read to its end first, so that it is left out whole."""
    parts = _parts(path, listed, threads, file)
    parts = _unless_of_another_assay(path, parts) if path in lower else parts
    if alone or not current().options.skip_unreadable:
        return parts
    try:
        return list(parts)
    except InputError as error:
        return [error]


def _unless_of_another_assay(path: Path, parts: Iterator[pa.Table | Coverage]) -> Iterator[pa.Table | Coverage]:
    """A subfolder of the runs may hold tunes and tests, which the list is not meant for."""
    try:
        yield from parts
    except NothingFits:
        log.warning(f"Left out {path}, since nothing in it fits the transition list.")


def _parts(
    path: Path, listed: Columns | None, threads: bool = False, file: InstrumentFile | None = None
) -> Iterator[pa.Table | Coverage]:
    if file := file or _open(path, listed):
        yield from file.parts(listed)
        return
    found = format_of(path)
    if not found.tables:
        raise not_data(path, found, "chromatograms")
    if listed is not None and not is_parsed(current().options.transitions):
        log.info(f"{path} names its own analytes, so the transition list is not used for it.")
    rows = 0
    for table in found.tables(path, threads):
        rows += len(table)
        yield table
    if not rows:
        raise InputError(f"{path} holds no traces. Export it again.")


def _hold_different_analytes(namesakes: list[Path], listed: Columns | None) -> bool | None:
    seen: set[str] = set()
    for path in namesakes:
        own: set[str] = set()
        with held_back(), suppress(InputError):
            for part in _parts(path, listed):
                own.update(pc.unique(part["analyte"]).to_pylist() if isinstance(part, pa.Table) else ())
        if not own:
            return None
        if own & seen:
            return False
        seen |= own
    return True


def _renamed(table: pa.Table, name: str, prefix: str) -> pa.Table:
    """Put ``prefix`` before the run that is named after its file."""
    if not prefix:
        return table
    runs = pc.if_else(pc.equal(table["run"], name), prefix + name, table["run"])
    return table.set_column(SCHEMA.get_field_index("run"), "run", runs)


class _Groups:
    """Remembers the groups of each file, to refuse one that two files hold."""

    def __init__(self, watch: bool) -> None:
        self._watch = watch
        self._earlier: dict[str, list[tuple[Path, np.ndarray]]] = defaultdict(list)
        """By run: the files that hold it, each with the sorted hashes of its groups."""
        self._hashes: list[np.ndarray] = []
        self._runs: set[str] = set()

    def checked(self, path: Path, table: pa.Table) -> pa.Table:
        if not self._watch:
            return table
        runs = pc.unique(table["run"]).to_pylist()
        starts = group_starts(table)
        hashes = group_hashes(table, starts)
        self._runs.update(runs)
        self._hashes.append(hashes)
        for other, seen in dict(pair for run in runs for pair in self._earlier[run]).items():
            if len(again := starts[seen[np.searchsorted(seen, hashes) % len(seen)] == hashes]):
                run, analyte = (table[name][again[0]].as_py() for name in ("run", "analyte"))
                raise InputError(f"{other} and {path} both hold {analyte!r} in run {run!r}. Give one, or rename one.")
        return table

    def end_file(self, path: Path) -> None:
        if self._hashes:
            seen = np.sort(np.concatenate(self._hashes))
            for run in self._runs:
                self._earlier[run].append((path, seen))
        self._hashes = []
        self._runs = set()
