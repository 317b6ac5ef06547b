"""Chromatogram groups: a traces table, checked and aligned once, with its raw points kept for measuring."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.arrow import group_codes, one_array
from peakjury.core.columns import Columns
from peakjury.core.errors import InputError
from peakjury.core.kind import Kind
from peakjury.core.numerics import resample, scans
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.ragged import gather, join_offsets, mean_steps, offsets_of, ragged_rows, row_of, take_ragged
from peakjury.core.signals.traces import Traces, noise_levels

_INTERPOLATED = 1.5
"""A trace whose scans are more than so many steps of the grid apart is mostly interpolated there."""


@dataclass(frozen=True, eq=False)
class Recorded:
    """Every trace of a batch as it was recorded, for measuring. The arrays are by trace, unless they say otherwise."""

    trace_offsets: np.ndarray
    """By group."""
    offsets: np.ndarray
    """Into ``time`` and ``values``. A trace that alignment did not change has no points here."""
    time: np.ndarray
    values: np.ndarray
    """Scaled as the aligned traces are, as is ``noise``."""
    names: pa.Array
    noise: np.ndarray
    interval: np.ndarray
    """The time from one scan to the next."""
    aligned: np.ndarray
    """Whether it is among the aligned traces. One that was scanned too seldom to show where a peak is, is not."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the groups of all parts."""
        flat = ("time", "values", "noise", "interval", "aligned")
        return cls(
            join_offsets(part.trace_offsets for part in parts),
            join_offsets(part.offsets for part in parts),
            names=pa.concat_arrays([part.names for part in parts]),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in flat},
        )

    def take(self, groups: np.ndarray) -> Self:
        """Return the given groups."""
        traces, trace_offsets = ragged_rows(self.trace_offsets, groups)
        time, offsets = take_ragged(self.time, self.offsets, traces)
        values, _ = take_ragged(self.values, self.offsets, traces)
        by_trace = (column[traces] for column in (self.noise, self.interval, self.aligned))
        return type(self)(trace_offsets, offsets, time, values, self.names.take(traces), *by_trace)


@dataclass(frozen=True, eq=False)
class Groups:
    """A batch of groups. The traces of each are in the order of their names.

    ``traces.keys`` has ``run, analyte, molecule, decoy``; ``trace_count`` (those aligned) and ``recorded_count``; the
    method's ``expected_rt_s, rt_window_s, library_time, precursor_mz, lightest_product, heaviest_product``; ``mended``
    (points were dropped, sorted or averaged); ``acquired_s``; ``protein``; and ``signature`` (equal where the names of
    the aligned traces are).
    """

    traces: Traces
    """On one even grid for each group. Peaks are found and drawn on these."""
    library: np.ndarray
    """Per aligned trace: the library intensity, or NaN."""
    recorded: Recorded

    def __len__(self) -> int:
        return len(self.traces)

    @property
    def nbytes(self) -> int:
        """Roughly the memory held."""
        return self.traces.values.nbytes + self.traces.axis.nbytes + 12 * len(self.recorded.time) + 400 * len(self)

    def with_keys(self, keys: Columns, width: np.ndarray) -> Self:
        """Return the batch with other keys, each group's typical peak width in points, and nothing cached."""
        return replace(self, traces=replace(self.traces, keys=keys, width=width))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the groups of all parts."""
        return cls(
            Traces.join([part.traces for part in parts]),
            np.concatenate([part.library for part in parts]),
            Recorded.join([part.recorded for part in parts]),
        )

    def take(self, rows: np.ndarray) -> Self:
        """Return the given groups."""
        traces, _ = ragged_rows(self.traces.trace_offsets, rows)
        return type(self)(self.traces.take(rows), self.library[traces], self.recorded.take(rows))

    def raw(self, group: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the times and intensities of one group's traces."""
        recorded = self.recorded
        pairs = []
        for place, t in enumerate(range(*recorded.trace_offsets[group : group + 2])):
            kept = slice(*recorded.offsets[t : t + 2])
            if kept.stop > kept.start:
                pairs.append((recorded.time[kept], recorded.values[kept]))
            else:
                pairs.append((self.traces.axis_of(group), self.traces.block(group)[place]))
        return [(time, values.astype(np.float64) * self.traces.scale[group]) for time, values in pairs]


def pack_groups(table: pa.Table, with_sparse: bool = False) -> tuple[Groups | None, list[str]]:
    """Return a table of whole groups as a batch, and the names of the groups that hold no usable point.

    ``with_sparse`` aligns every trace, however seldom it was scanned.
    """
    time, intensity, offsets, faulty = _points(table)
    group = group_codes(table)
    names = _text(table, "trace")
    order = np.lexsort((pc.rank(names).to_numpy(), group))
    order = order[np.diff(offsets)[order] > 0]
    lost = np.unique(group, return_index=True)[1][np.bincount(group[order], minlength=group.max(initial=-1) + 1) == 0]
    empty = [f"{table['analyte'][row]} in {table['run'][row]}" for row in lost]
    if not len(order):
        return None, empty

    trace_offsets = offsets_of(np.unique(group[order], return_counts=True)[1])
    first = offsets[order]
    last = offsets[order + 1]
    raw, scale = resample.scale_groups(intensity, first, last, trace_offsets)
    raw_offsets = offsets_of(last - first)
    even = resample.find_even(time, first, last, trace_offsets)
    owner = row_of(trace_offsets)
    grid = _align(time, raw, raw_offsets, first, trace_offsets, even, with_sparse)
    noise = grid.noise[grid.aligned]

    changed = ~even[owner]
    dropped = resample.bridge_dropouts(grid.values, grid.value_offsets, noise, False)
    changed[grid.aligned] |= dropped
    kept = offsets_of((last - first) * changed)
    points = gather(time, first, kept), gather(raw, raw_offsets[:-1], kept)
    recorded = Recorded(trace_offsets, kept, *points, names.take(order), grid.noise, grid.interval, grid.aligned)
    if dropped.any():
        resample.bridge_dropouts(grid.values, grid.value_offsets, noise, True)

    keys = _keys(table, order, recorded).assign(mended=np.logical_or.reduceat(faulty[order], trace_offsets[:-1]))
    traces = Traces(
        Kind.CHROMATOGRAM,
        keys,
        grid.axis,
        grid.axis_offsets,
        offsets_of(keys["trace_count"]),
        grid.values,
        grid.value_offsets,
        scale,
        noise,
        width=np.ones(len(keys)),
    )
    return Groups(traces, _numbers(table, "library_intensity")[order[grid.aligned]], recorded), empty


class _Grid(NamedTuple):
    """The aligned traces as ``Traces`` holds them, and then what ``Recorded`` holds of every trace."""

    axis: np.ndarray
    axis_offsets: np.ndarray
    values: np.ndarray
    value_offsets: np.ndarray
    noise: np.ndarray
    interval: np.ndarray
    aligned: np.ndarray


def _align(
    time: np.ndarray,
    values: np.ndarray,
    offsets: np.ndarray,
    first: np.ndarray,
    trace_offsets: np.ndarray,
    even: np.ndarray,
    with_sparse: bool,
) -> _Grid:
    """Put each group on one even grid. The values of trace ``t`` are packed by ``offsets``; its times begin at
    ``time[first[t]]``.
    """
    owner = row_of(trace_offsets)
    if even.all():
        axis_offsets = offsets_of(np.diff(offsets)[trace_offsets[:-1]])
        axis = gather(time, first[trace_offsets[:-1]], axis_offsets)
        interval = mean_steps(axis, axis_offsets)[owner]
        return _Grid(axis, axis_offsets, values, offsets, noise_levels(values, offsets), interval, even[owner])

    time, values, offsets = scans.merge_scans(time, values, offsets, first, ~even[owner])
    interval, sparse = scans.scan_intervals(time, values, offsets, trace_offsets, even)
    aligned = ~sparse | with_sparse
    chosen = np.flatnonzero(aligned)
    chosen_offsets = np.searchsorted(chosen, trace_offsets)
    axis, axis_offsets, on_grid = resample.align_groups(time, values, offsets, interval, chosen, chosen_offsets, even)
    value_offsets = offsets_of(np.diff(axis_offsets)[owner[chosen]])
    step = mean_steps(axis, axis_offsets)[owner]
    # Interpolation spreads the difference between two scans over several points, which would pass for less noise.
    spread = np.where(interval > _INTERPOLATED * step, interval / step, 1)
    noise = noise_levels(values, offsets)
    noise[chosen] = noise_levels(on_grid, value_offsets) * spread[chosen]
    return _Grid(axis, axis_offsets, on_grid, value_offsets, noise, np.maximum(interval, step), aligned)


def _points(table: pa.Table) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return all times and intensities, mended, the offsets of the traces, and which were mended."""
    lengths = [pc.list_value_length(table[name]).fill_null(0).to_numpy() for name in ("time_s", "intensity")]
    for row in np.flatnonzero(lengths[0] != lengths[1])[:1]:
        raise InputError(
            f"Trace '{table['trace'][row]}' of '{table['analyte'][row]}' in run '{table['run'][row]}' has "
            f"{lengths[0][row]} times but {lengths[1][row]} intensities. Export it again."
        )
    time, intensity = (_flat(table[name]) for name in ("time_s", "intensity"))
    offsets = offsets_of(lengths[0])
    faulty = resample.find_faults(time, intensity, offsets)
    if faulty.any():
        pairs = list(zip(np.split(time, offsets[1:-1]), np.split(intensity, offsets[1:-1]), strict=True))
        times, values = zip(
            *(resample.mend(*p) if bad else p for p, bad in zip(pairs, faulty, strict=True)), strict=True
        )
        time, intensity, offsets = np.concatenate(times), np.concatenate(values), offsets_of([*map(len, times)])
        time.flags.writeable = intensity.flags.writeable = False
    return time, intensity, offsets, faulty


def _keys(table: pa.Table, order: np.ndarray, recorded: Recorded) -> Columns:
    starts = recorded.trace_offsets[:-1]
    names = recorded.names
    heads = order[starts]
    analyte = _shared_text(table, "analyte", heads)
    molecule = _shared_text(table, "molecule", heads) if "molecule" in table.column_names else analyte
    _, ends, letters = names.buffers()
    hashes = _hashes(np.frombuffer(letters or b"", np.uint8), np.frombuffer(ends, np.int32, len(names) + 1))
    product = _numbers(table, "product_mz")[order].astype(np.float32)

    unnamed = np.full(len(heads), "", object)

    def highest(name: str) -> np.ndarray:
        return np.fmax.reduceat(_numbers(table, name)[order], starts)

    return Columns(
        {
            "run": _shared_text(table, "run", heads),
            "analyte": analyte,
            "molecule": np.where(molecule == "", analyte, molecule),
            "document": _shared_text(table, "document", heads) if "document" in table.column_names else unnamed,
            "protein": _shared_text(table, "protein", heads) if "protein" in table.column_names else unnamed,
            "expected_rt_s": highest("expected_rt_s"),
            **{name: highest(name).astype(np.float32) for name in ("rt_window_s", "library_time", "precursor_mz")},
            "acquired_s": np.fmin.reduceat(_numbers(table, "acquired_s")[order], starts),
            "heaviest_product": np.fmax.reduceat(product, starts),
            "lightest_product": np.fmin.reduceat(product, starts),
            "trace_count": np.add.reduceat(recorded.aligned.astype(np.int64), starts),
            "recorded_count": np.diff(recorded.trace_offsets).astype(np.int32),
            "decoy": _numbers(table, "decoy")[heads] == 1,
            "signature": np.add.reduceat(hashes * recorded.aligned, starts),
        }
    )


def _shared_text(table: pa.Table, name: str, rows: np.ndarray) -> np.ndarray:
    """Return some rows of a column as objects, of which equal ones are one, in all batches."""
    coded = _text(table, name).take(rows).dictionary_encode()
    return np.array([*map(sys.intern, coded.dictionary.to_pylist())], object)[coded.indices.to_numpy()]


@kernel
def _hashes(letters: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """FNV-1a of each name. Models store sums of these, so it must never change."""
    hashes = np.full(len(offsets) - 1, 0x811C9DC5, np.int64)
    for k in range(len(hashes)):
        for letter in letters[offsets[k] : offsets[k + 1]]:
            hashes[k] = ((hashes[k] ^ letter) * 0x01000193) & 0xFFFFFFFF
    return hashes


def _flat(lists: pa.ChunkedArray) -> np.ndarray:
    """Return the values of all lists, read-only, and without a copy where Arrow allows."""
    values = np.asarray(one_array(lists).flatten().to_numpy(zero_copy_only=False), np.float64)
    values.flags.writeable = False
    return values


def _text(table: pa.Table, name: str) -> pa.Array:
    text = one_array(table[name], pa.string())
    return text.fill_null("") if text.null_count else text


def _numbers(table: pa.Table, name: str) -> np.ndarray:
    if name not in table.column_names:
        return np.full(len(table), np.nan)
    numbers = one_array(table[name], pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(numbers), numbers, np.nan)
