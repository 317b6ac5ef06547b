"""Rows of unequal length, kept as one flat array and the offsets at which rows begin."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from peakjury.core.numerics.jit import kernel


def offsets_of(lengths: ArrayLike) -> np.ndarray:
    """Return where each row begins, and last the total length."""
    lengths = np.asarray(lengths, np.int64)
    offsets = np.zeros(lengths.size + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def join_offsets(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Return the offsets of the rows of several flat arrays, once those are concatenated."""
    return offsets_of(np.concatenate([np.diff(offsets) for offsets in parts]))


def row_of(offsets: np.ndarray) -> np.ndarray:
    """Return the row number of each element."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def mean_steps(axis: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the mean step of each row; 1 for a single point."""
    count = np.diff(offsets)
    return np.where(count > 1, (axis[offsets[1:] - 1] - axis[offsets[:-1]]) / np.maximum(count - 1, 1), 1.0)


def ranges(first: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the whole numbers from each ``first`` on, so many of each, one range after the other."""
    starts = (first + lengths - lengths.cumsum()).repeat(lengths)
    return starts + np.arange(len(starts))


def ragged_rows(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where the elements of the given rows are in the flat array, and the offsets of those rows alone."""
    lengths = offsets[rows + 1] - offsets[rows]
    return ranges(offsets[rows], lengths), offsets_of(lengths)


def take_ragged(flat: np.ndarray, offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the given rows, and their offsets."""
    new_offsets = offsets_of(offsets[rows + 1] - offsets[rows])
    return gather(flat, offsets[rows], new_offsets), new_offsets


def gather(flat: np.ndarray, first: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return, packed by ``offsets``, the rows of ``flat`` that begin at ``first``."""
    out = np.empty(offsets[-1], flat.dtype)
    copy_rows(flat, first, out, offsets[:-1], np.diff(offsets))
    return out


def copy_rows(source: np.ndarray, first: np.ndarray, out: np.ndarray, place: np.ndarray, lengths: np.ndarray) -> None:
    """Copy the rows that begin at ``first`` in ``source`` to ``place`` in ``out``."""
    words = np.ascontiguousarray(source).view(np.uint32)
    words.flags.writeable = False  # so that one compiled kernel serves all arrays
    _copy_words(words, out.view(np.uint32), np.array([first, place, lengths], np.int64) * (out.itemsize // 4))


@kernel
def _copy_words(source: np.ndarray, out: np.ndarray, rows: np.ndarray) -> None:
    for row in range(rows.shape[1]):
        words = source[rows[0, row] :]
        target = out[rows[1, row] :]
        for i in range(rows[2, row]):
            target[i] = words[i]
