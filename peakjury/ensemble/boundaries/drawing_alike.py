"""Drawing an analyte's other runs, and its partners, as the analyst drew one."""

import numpy as np

from peakjury.core.numerics.stats import weighted_medians
from peakjury.ensemble.boundaries.drawing import OUTWARD, Drawn
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.ranker.context import Guidance
from peakjury.ensemble.ranker.following import SAME_PEAK
from peakjury.ensemble.ranker.ranking import Ranking
from peakjury.ensemble.ranker.shortlist import at_rows

_BROADER = 1.3
"""A clear peak that is more than this much wider than the drawn one gets boundaries further out."""
_WIDER_THAN_USUAL = 0.5
"""In a peak's own widths: a boundary that is drawn so far beyond the network's may take in lesser neighbours."""
_AT_VALLEYS, _AT_WALLS, _NOWHERE = range(3)
"""Where a boundary that follows a decision stops: before any neighbour, before a much taller one, or not at all."""


def extents(bounds: np.ndarray, centre: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
    """Return ``[peak, EXTENT]`` for peaks with ``bounds[peak, side]``."""
    return np.column_stack([bounds - centre[:, None], fwhm])


def usual_extents(analyte: np.ndarray, extent: np.ndarray, count: int) -> np.ndarray:
    """Return ``[analyte, column]``: the medians of the rows of ``extent`` that are not NaN, or else NaN."""
    given = np.isfinite(extent[:, 0])
    ones = np.ones(given.sum())
    return np.column_stack([weighted_medians(analyte[given], column, ones, count) for column in extent[given].T])


def follow_drawing(guidance: Guidance, ranking: Ranking, drawn: Drawn) -> np.ndarray:
    """Return ``[pick, side]``: the boundaries that a decision sets, in seconds; NaN where the model is free to draw.

    A decided group has its own. The analyte's other runs, and its partners, have them at the same distances from the
    centre of their peak, and stop at a neighbour unless the decision took neighbours in.
    """
    bounds = np.full((len(ranking.time), 2), np.nan)
    if not guidance.known.any() or not len(bounds):
        return bounds
    first = ranking.first
    due = guidance.retention.time
    clear = at_rows(ranking.clear, first, 0) > 0
    given = guidance.decisions[["start_s", "end_s"]].to_numpy()
    way = _ways_of_drawing(guidance, drawn, first, given, clear)
    reach = way[:, :2]
    drawn_fwhm = way[:, 2]
    limit = way[:, 3:]

    centre = np.where(clear, drawn.centre[first], ranking.time[first])
    # Where the decision cut a neighbour off, a peak that is still merged with it has no centre of its own.
    centre = np.where(clear & np.isinf(drawn_fwhm), drawn.anchors(first, centre[:, None] + reach, due)[0], centre)
    wider = 0.5 * np.maximum(drawn.fwhm[first] - _BROADER * drawn_fwhm, 0) * clear
    followed = centre[:, None] + reach + np.outer(wider, OUTWARD)
    limited = [drawn.short_of(limits, first, followed) for limits in (drawn.valleys, drawn.walls)]
    followed = np.select([limit == _AT_VALLEYS, limit == _AT_WALLS], limited, followed)

    # A run may lack the isomer on which a span was centred, and show another one within it.
    off = centre - due
    other_isomer = (np.abs(off) > SAME_PEAK * guidance.keys["width_s"]) & (reach[:, 0] < off) & (off < reach[:, 1])
    other_isomer &= (limit > _AT_VALLEYS).any(axis=1)
    followed[other_isomer] = (due[:, None] + reach)[other_isomer]
    agrees = ranking.flags[first] & flag("disagrees") == 0
    follows = np.flatnonzero((first >= 0) & (agrees | other_isomer))
    bounds[first[follows]] = _or(given, followed)[follows]
    return bounds


def _ways_of_drawing(
    guidance: Guidance, drawn: Drawn, first: np.ndarray, given: np.ndarray, clear: np.ndarray
) -> np.ndarray:
    """Return a row per group: the ``EXTENT`` that it is to follow, then where each side is to stop."""
    centre, fwhm = drawn.anchors(first, np.where(clear[:, None], given, np.nan), guidance.decided.peak_time)
    beyond = (given - drawn.quantiles[first, :, -1]) * OUTWARD
    limit = np.where(beyond > _WIDER_THAN_USUAL * drawn.fwhm[first, None], _AT_WALLS, _AT_VALLEYS)
    past_valley = (given - drawn.valleys[first]) * OUTWARD > _WIDER_THAN_USUAL * drawn.fwhm[first, None]
    limit[past_valley] = _NOWHERE
    way = np.column_stack([extents(given, centre, fwhm), limit])
    way[~(given[:, 1] - given[:, 0] > guidance.keys["step_s"])] = np.nan  # a slip of the mouse
    own = np.isfinite(way[:, 0])
    leader = guidance.decided.leader
    way = np.where(leader[:, None] >= 0, way[leader], np.nan)

    analyte = guidance.keys["analyte_code"]
    shared = ~guidance.decisions["alone"].to_numpy()[leader]
    by_partners = usual_extents(analyte[shared], way[shared], analyte.max() + 1)[analyte]
    by_own_runs = usual_extents(analyte[own & shared], way[own & shared], analyte.max() + 1)[analyte]
    way = _or(way, _or(by_own_runs, by_partners))
    way[np.isfinite(guidance.unconfirmed)] = np.nan
    remembered = guidance.fit.recall
    known = np.flatnonzero((remembered.entry >= 0) & np.isnan(guidance.unconfirmed))
    own_way = remembered.memory.extent[remembered.entry[known]]
    way[known] = _or(way[known], np.column_stack([own_way, np.full((len(known), 2), _NOWHERE)]))
    return way


def _or(values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Return the rows of ``values``, and those of ``otherwise`` where they begin with NaN."""
    return np.where(np.isnan(values[:, :1]), otherwise, values)
