"""All the groups of one call: read and aligned once, then visited batch by batch."""

import copy
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import IO, Any, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.arrow import group_codes
from peakjury.core.columns import Columns, concatenated
from peakjury.core.errors import InputError, log, some
from peakjury.core.estimates.widths import strongest_peaks, survey, typical_widths
from peakjury.core.limits import NEAR_TRACES
from peakjury.core.numerics.ragged import offsets_of
from peakjury.core.parallel import Workers
from peakjury.core.signals.groups import Groups, pack_groups
from peakjury.core.signals.traces import no_keys
from peakjury.ensemble.chromatograms.early_ends import ends_early
from peakjury.formats.names import match_runs

T = TypeVar("T")

MEMORY_BYTES = 128 * 2**20
"""Once there are more than this, all batches wait in a nameless temporary file."""
_REUSED_BYTES = 48 * 2**20
"""A study up to this size keeps what is derived from its batches, such as their sums, from pass to pass."""
BATCH_POINTS = 800_000
"""Enough to hide the cost of calling into the kernels, and few enough to stay near the processor's cache."""


class Study:
    """The groups, numbered in the order read.

    ``keys`` has one row per group: the batches' keys; the codes ``run_code``, ``analyte_code``, ``molecule_code`` and
    ``family_code`` (one molecule in one run); the axis as ``first_s, last_s, step_s``; ``width_s``, the width to which
    stages scale themselves, at first its run's ``typical_width_s``; the columns of ``strongest_peaks``; whether it
    ``ends_early``; and a ``fingerprint`` of its content.

    Each Skyline document is an assay of its own, with an ``assay_code``. Its analytes and molecules are not those of
    another, whatever their names, so its peaks are never evidence for another's.

    In place of ``acquired_s`` it has ``injection``: the run's place in the order of injection, from 0, as a float.
    That is NaN throughout if the order is unknown.
    """

    def __init__(self, tables: Iterable[pa.Table], workers: Workers, memory_bytes: int | None = None) -> None:
        self.workers = workers
        self._batches: list[Groups | int] = []
        self._file: IO[bytes] | None = None
        self._reading = threading.Lock()
        self._reused: list[Groups] = []
        keys = _with_injection(Columns(concatenated(self._read(tables, memory_bytes or MEMORY_BYTES))))
        pa.default_memory_pool().release_unused()
        if mended := int(keys["mended"].sum()):
            log.warning(
                "%d groups had missing values, or unsorted or repeated times. They are flagged 'mended'.", mended
            )
        assay, self.documents = pd.factorize(keys["document"], sort=True)
        """By ``assay_code``: the Skyline document that the runs are from, or an empty name."""
        run = _codes(assay, keys["run"])
        molecule = 2 * _codes(assay, keys["molecule"]) + keys["decoy"]
        width = np.zeros(len(keys))
        for members in (np.flatnonzero(assay == code) for code in range(assay.max() + 1)):
            width[members] = typical_widths(
                run[members] - run[members].min(), keys.take(members) if assay.any() else keys
            )
        keys = keys.without("document").assign(
            assay_code=assay.astype(np.int32),
            run_code=run,
            analyte_code=_codes(assay, keys["analyte"]),
            molecule_code=molecule,
            family_code=pd.factorize(molecule * len(keys) + run)[0],
            width_s=width,
            typical_width_s=width,
        )
        self.keys = keys.assign(ends_early=ends_early(keys))

    def _read(self, tables: Iterable[pa.Table], memory_bytes: int) -> Iterator[dict[str, np.ndarray]]:
        """Keep the batches, and yield the keys of each."""
        sizes, empty, held = [], [], 0
        pieces = ((piece,) for table in self.workers.read_ahead(tables) for piece in _cut(table))
        for groups, surveyed, lost in self.workers.map(_prepare, pieces, "Reading"):
            empty += lost
            if groups is not None:
                yield surveyed.arrays()
                sizes.append(len(surveyed))
                held += groups.nbytes
                self._batches.append(groups if self._file is None else self._put_away(groups))
                if held > memory_bytes and self._file is None:
                    self._batches = [self._put_away(each) for each in self._batches if isinstance(each, Groups)]
        if not sizes:
            raise InputError("The data hold no trace with a finite time and intensity. Check the export.")
        if empty:
            log.warning("%d groups hold no usable point and are left out: %s.", len(empty), some(empty))
        self.batch_offsets = offsets_of(sizes)

    def __len__(self) -> int:
        return len(self.keys)

    def close(self) -> None:
        """Free the temporary file."""
        if self._file:
            self._file.close()

    def with_columns(self, **columns: np.ndarray) -> Self:
        """Return the same groups, with these columns of ``keys`` added or replaced."""
        study = copy.copy(self)
        study.keys = self.keys.assign(**columns)
        study._reused = []
        return study

    def in_order(self, order: Mapping[str, float]) -> Self:
        """Return the same groups, with ``injection`` from a number for each run, named as a sample sheet may name it.

        Unless every run has a number of its own, the study stays as it is.
        """
        if not order:
            return self
        runs = self.keys["run"]
        matched = match_runs(order, pd.unique(runs))
        numbers = pd.Series([order[name] for name in matched], list(matched.values()), float)
        injection = _injections(runs, numbers.groupby(level=0).min().reindex(runs).to_numpy())
        if np.isnan(injection).any():
            log.info("The sample sheet does not give every run its own number, so picking does not use its order.")
            return self
        return self.with_columns(injection=injection)

    def take(self, groups: np.ndarray) -> Self:
        """Return the given groups, whose numbers must increase, as a study in memory. Runs and widths stay."""
        cuts = np.searchsorted(groups, self.batch_offsets)
        parts = [
            self._batch(number).take(groups[first:last] - self.batch_offsets[number])
            for number, (first, last) in enumerate(pairwise(cuts))
            if last > first
        ]
        study = copy.copy(self)
        keys = self.keys.take(groups)
        codes = ("analyte_code", "molecule_code", "family_code")
        study.keys = keys.assign(**{name: np.unique(keys[name], return_inverse=True)[1] for name in codes})
        study._file = None
        study._reused = []
        joined: list[list[Groups]] = [[]]
        points = 0
        for part in parts:
            if points > BATCH_POINTS:
                joined.append([])
                points = 0
            joined[-1].append(part)
            points += len(part.traces.values)
        study._batches = [Groups.join(each) for each in joined]
        study.batch_offsets = offsets_of([sum(map(len, each)) for each in joined])
        return study

    def batch_rows(self) -> list[slice]:
        """Return the rows of ``keys`` that each batch holds."""
        return [slice(first, last) for first, last in pairwise(self.batch_offsets)]

    def batches(self) -> Iterator[tuple[slice, Groups]]:
        """Yield each batch with the rows of ``keys`` that it holds."""
        batches = self._reused or map(self._keyed, range(len(self._batches)), self.batch_rows())
        held = sum(each.nbytes if isinstance(each, Groups) else np.inf for each in self._batches)
        if held <= _REUSED_BYTES:
            batches = self._reused = list(batches)
        return zip(self.batch_rows(), batches, strict=True)

    def _keyed(self, number: int, rows: slice) -> Groups:
        keys = self.keys.take(rows)
        return self._batch(number).with_keys(keys, keys["width_s"] / keys["step_s"])

    def map(self, function: Callable[..., T], more: Callable[[slice], tuple[Any, ...]], task: str = "") -> list[T]:
        """Return ``function(groups, *more(rows))`` for each batch."""
        return list(self.each(function, more, task))

    def each(self, function: Callable[..., T], more: Callable[[slice], tuple[Any, ...]], task: str = "") -> Iterator[T]:
        """Yield what ``map`` returns."""
        arguments = ((groups, *more(rows)) for rows, groups in self.batches())
        return self.workers.map(function, arguments, task, len(self._batches))

    def _put_away(self, groups: Groups) -> int:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (closed by close)
            place = self._file.seek(0, 2)
            pickle.dump(groups, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise InputError(
                f"The data do not fit in the temporary folder {tempfile.gettempdir()} ({error.strerror}). "
                "Set TMPDIR (on Windows, TEMP) to a folder with more room."
            ) from None
        return place

    def _batch(self, number: int) -> Groups:
        place = self._batches[number]
        if isinstance(place, Groups):
            return place
        assert self._file
        with self._reading:
            self._file.seek(place)
            return pickle.load(self._file)


def spans(keys: Columns) -> np.ndarray:
    """Return ``[group, first last]``: the times between which each group has points."""
    return np.column_stack([keys["first_s"], keys["last_s"]])


def centres(keys: Columns) -> np.ndarray:
    """Return the middle of each group's traces, in seconds."""
    return (keys["first_s"] + keys["last_s"]) / 2


def durations(keys: Columns) -> np.ndarray:
    """Return the length of each group's traces, in seconds."""
    return keys["last_s"] - keys["first_s"]


def _codes(assay: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Number the names within each assay, in the order of the assays and then of the names."""
    code = pd.factorize(names, sort=True)[0]
    return pd.factorize(assay * len(code) + code, sort=True)[0] if assay.any() else code


def assays(keys: Columns) -> list[np.ndarray]:
    """Return the groups of each assay."""
    return [np.flatnonzero(keys["assay_code"] == code) for code in np.unique(keys["assay_code"])]


def _with_injection(keys: Columns) -> Columns:
    return keys.assign(injection=_injections(keys["run"], keys["acquired_s"])).without("acquired_s")


def _injections(runs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each group's place of its run, by the run's least value; all NaN unless each run has one of its own."""
    run, names = pd.factorize(runs)
    least = np.full(len(names), np.nan)
    np.fmin.at(least, run, values)
    distinct, place = np.unique(least, return_inverse=True)
    if np.isnan(least).any() or len(distinct) < len(least):
        return np.full(len(run), np.nan, np.float32)
    return place.astype(np.float32)[run]


def on_scale(keys: Columns) -> np.ndarray:
    """Return whether each group has an expected time in or near its traces."""
    expected = keys["expected_rt_s"]
    return np.abs(np.clip(expected, keys["first_s"], keys["last_s"]) - expected) <= NEAR_TRACES * durations(keys)


def stated_times(keys: Columns) -> np.ndarray:
    """Return the expected times that are ``on_scale``, and NaN for the other groups."""
    return np.where(on_scale(keys), keys["expected_rt_s"], np.nan)


def injection_order(keys: Columns) -> np.ndarray | None:
    """Return the codes of the runs as they were injected, if that is known."""
    if np.isnan(keys["injection"]).any():
        return None
    return np.argsort(keys["injection"][np.unique(keys["run_code"], return_index=True)[1]])


def _prepare(table: pa.Table) -> tuple[Groups | None, Columns, list[str]]:
    groups, empty = pack_groups(table)
    if groups is None:
        return None, no_keys(0), empty
    surveyed = survey(groups.traces)
    marks = np.array([groups.traces.scale, surveyed["first_s"], surveyed["last_s"]], np.float32).view(np.uint32)
    fingerprint = marks[0] * np.uint32(2_654_435_761) + marks[1] * np.uint32(40_503) + marks[2]
    keys = groups.traces.keys.assign(**surveyed, **strongest_peaks(groups.traces), fingerprint=fingerprint)
    return groups.with_keys(no_keys(len(groups)), groups.traces.width), keys, empty


def _cut(table: pa.Table) -> Iterator[pa.Table]:
    """Cut a table of whole groups into batches of about equal size."""
    if not len(table):
        return
    group = group_codes(table)
    if (np.diff(group) < 0).any():
        order = np.argsort(group, kind="stable")
        table, group = table.take(order), group[order]
    points = np.cumsum(np.bincount(group, pc.list_value_length(table["time_s"]).fill_null(0).to_numpy()))
    marks = np.linspace(0, points[-1], int(points[-1] / BATCH_POINTS) + 2)[1:-1]
    cuts = np.unique([0, *np.searchsorted(group, np.searchsorted(points, marks)), len(table)])
    for first, length in zip(cuts, np.diff(cuts), strict=False):
        yield table.slice(first, length)
