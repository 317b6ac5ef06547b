"""Signals made small enough for a page. The pages' ``decoded`` is the inverse."""

from collections.abc import Iterable

import numpy as np

from peakjury.core.signals.maps import Map

Coded = tuple[float, float, np.ndarray]
"""The least value, the greatest, and unsigned integers that place each value between them."""


def _coded(values: np.ndarray, dtype: type[np.unsignedinteger], root: float) -> Coded:
    values = np.asarray(values, np.float64)
    low, high = float(values.min()), float(values.max())
    share = (values - low) / (high - low or 1.0)
    return low, high, np.rint(share**root * np.iinfo(dtype).max).astype(dtype)


def code_levels(intensity: np.ndarray) -> Coded:
    """Code intensities by their square root, which keeps the shape of a peak a millionth as tall as its neighbour."""
    return _coded(intensity, np.uint16, 0.5)


def code_finely(values: np.ndarray) -> Coded:
    """Code values like intensities, with the digits that integrating them needs."""
    return _coded(values, np.uint32, 0.5)


class Axes:
    """The axes of a page, each stored once however many traces share it."""

    def __init__(self) -> None:
        self.coded: list[Coded] = []
        self._places: dict[bytes, int] = {}

    def add(self, axis: np.ndarray, exact: bool = False) -> int:
        """Return the place of an increasing axis in ``coded``. A point moves by under 3% of the usual spacing.

        An ``exact`` axis is fit to integrate along.
        """
        key = axis.tobytes()
        if key not in self._places:
            self._places[key] = len(self.coded)
            steps = np.diff(axis)
            coarse = len(axis) < 2 or 0.06 * np.partition(steps, len(steps) // 4)[len(steps) // 4] * 65535 > steps.sum()
            self.coded.append(_coded(axis, np.uint16 if coarse and not exact else np.uint32, 1.0))
        return self._places[key]


def thin(x: np.ndarray, y: np.ndarray, most: int, spared: Iterable[tuple[float, float]] = ()) -> np.ndarray:
    """Return the indices that draw a trace with about ``most`` points: the extremes of each stretch, and its ends.

    All points within the ``spared`` ranges of ``x`` are returned as well.
    """
    if len(x) <= most:
        return np.arange(len(x))
    size = -(-2 * len(x) // most)
    stretches = np.concatenate([y, np.full(-len(y) % size, y[-1])]).reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    kept = np.zeros(len(x), bool)
    kept[[0, -1]] = kept[starts + stretches.argmin(axis=1)] = kept[starts + stretches.argmax(axis=1)] = True
    for start, end in spared:
        kept[np.searchsorted(x, start) : np.searchsorted(x, end, "right")] = True
    return np.flatnonzero(kept)


def pool_map(signal: Map, most_cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the first row and the first column of each block of a map, and the highest value in each block.

    Blocks have the proportions of the map's peaks, and are as small as ``most_cells`` allows.
    """
    shape, width, share = np.array(signal.shape), np.maximum(signal.width, 1.0), 0.02
    while np.prod(np.ceil(shape / (size := np.ceil(share * width)))) > most_cells:
        share *= 1.1
    rows, columns = (np.arange(0, length, int(step)) for length, step in zip(shape, size, strict=True))
    strips = (signal.rows(start, start + int(size[0])).max(axis=0) for start in rows)
    return rows, columns, np.array([np.maximum.reduceat(strip, columns) for strip in strips])
