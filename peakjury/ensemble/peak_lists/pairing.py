"""Pairing annotated peaks with picks."""

import numpy as np
import pandas as pd

from peakjury.core.numerics.ragged import row_of

_WIDTHS = ("fwhm", "fwhm_x", "fwhm_y")
OWN_REACH = 0.25
"""Of a pick's own width. It matters for a peak much broader than the rest, whose apex no one can place exactly."""


def near_pairs(true: np.ndarray, tolerance: np.ndarray, picked: np.ndarray) -> np.ndarray:
    """Return ``[pair, (true, picked)]``: the rows that lie within the true peak's tolerance in every coordinate."""
    order = np.argsort(picked[:, 0], kind="stable")
    first = np.searchsorted(picked[order, 0], true[:, 0] - tolerance[:, 0])
    sizes = np.searchsorted(picked[order, 0], true[:, 0] + tolerance[:, 0], "right") - first
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    row = row_of(offsets)
    column = order[np.arange(len(row)) + (first - offsets[:-1])[row]]
    near = (np.abs(picked[column] - true[row]) <= tolerance[row]).all(axis=1)
    return np.column_stack([row, column])[near]


def count_matches(true: np.ndarray, tolerance: np.ndarray, picked: np.ndarray) -> int:
    """Return the most pairs of one true and one picked peak that lie within the tolerance in every coordinate."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    pairs = near_pairs(true, tolerance, picked)
    if not len(pairs):
        return 0
    graph = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(true), len(picked)))
    return int((maximum_bipartite_matching(graph) >= 0).sum())


def pair_up(
    true: np.ndarray, tolerance: np.ndarray, picks: pd.DataFrame, precedence: np.ndarray | None = None
) -> np.ndarray:
    """Return the row of ``picks`` that stands for each peak of ``true[peak, coordinate]``, or -1.

    Pairs form one to one and nearest first; or, with ``precedence``, first for the picks that have the most of it.
    """
    picked = picks[["apex_x", "apex_y"][: true.shape[1]]].to_numpy(np.float64)
    own = OWN_REACH * picks[[name for name in _WIDTHS if name in picks]].to_numpy(np.float64)
    pairs = np.concatenate([near_pairs(true, tolerance, picked), near_pairs(picked, own, true)[:, ::-1]])
    peak, pick = pairs.T
    distance = (np.abs(true[peak] - picked[pick]) / np.maximum(tolerance[peak], 1e-300)).max(axis=1)
    order = np.lexsort((distance,) if precedence is None else (distance, -precedence[pick]))
    partner = np.full(len(true), -1)
    taken = set()
    for peak_row, pick_row in pairs[order].tolist():
        if partner[peak_row] < 0 and pick_row not in taken:
            partner[peak_row] = pick_row
            taken.add(pick_row)
    return partner
