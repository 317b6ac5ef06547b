"""Rows of unequal length, kept as one flat array and the offsets at which rows begin."""

import numpy as np
from numpy.typing import ArrayLike


def offsets(lengths: ArrayLike) -> np.ndarray:
    """Return where each row begins, and last the total length."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def row_of(at: np.ndarray) -> np.ndarray:
    """Return the row number of each element."""
    return np.repeat(np.arange(len(at) - 1), np.diff(at))


def take_ragged(flat: np.ndarray, at: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the given rows, and their offsets."""
    lengths = at[rows + 1] - at[rows]
    new_at = offsets(lengths)
    return flat[np.repeat(at[rows] - new_at[:-1], lengths) + np.arange(new_at[-1])], new_at
