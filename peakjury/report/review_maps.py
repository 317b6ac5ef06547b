"""A map as the review page draws it: mobility across, in eight bits, with the summits to which a click snaps."""

from typing import Any

import numpy as np

from peakjury.core.signals.maps import Map
from peakjury.report.packing import pool_map

MOST_SUMMITS = 4000


def describe_map(signal: Map, most_cells: int) -> dict[str, Any]:
    """Return what draws a prepared map. Levels are above the background: linear in the noise, logarithmic beyond."""
    from scipy import ndimage

    if signal.background is not None:
        signal = signal.with_intensity(signal.dense() - signal.background)
    rows, columns, image = pool_map(signal, most_cells)
    levels = np.arcsinh(np.maximum(image - np.median(image), 0) / (4 * signal.noise or 1.0))
    row_ends, column_ends = np.append(rows[1:], len(signal.x)), np.append(columns[1:], len(signal.y))
    up, across = signal.position((rows + row_ends - 1) / 2, (columns + column_ends - 1) / 2)

    block = np.array([row_ends[0], column_ends[0]])
    smooth = ndimage.gaussian_filter(levels, np.array(signal.width) / block / 5)
    tops = np.argwhere((smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > 0))
    tops = tops[np.argsort(-smooth[tuple(tops.T)], kind="stable")[:MOST_SUMMITS]]
    cells = np.empty_like(tops)
    for i in np.unique(tops[:, 0]):
        strip = signal.rows(rows[i], row_ends[i])
        for top in np.flatnonzero(tops[:, 0] == i):
            first, last = columns[tops[top, 1]], column_ends[tops[top, 1]]
            row, column = divmod(int(strip[:, first:last].argmax()), last - first)
            cells[top] = rows[i] + row, first + column
    return {
        "x": across,
        "y": up,
        "labels": [signal.y_label, signal.x_label],
        "cells": np.rint(levels.T * (255 / (levels.max() or 1.0))).astype(np.uint8),
        "summits": np.column_stack([signal.y[cells[:, 1]], signal.x[cells[:, 0]]]).astype(np.float32),
    }
