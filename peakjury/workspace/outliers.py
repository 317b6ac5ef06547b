"""Which of an analyte's peaks are unlike its others. All arrays have a value for each run of a ``Design``."""

from collections.abc import Mapping

import numpy as np

from peakjury.core.limits import AREA_TOLERANCE, MUCH_TALLER
from peakjury.quantitation.design import Design

FAR_OFF = 0.3
"""A standard or QC is far off from this share of its nominal value, or of its replicates'."""
_FEWEST_PEERS = 6
_FEWEST_REPLICATES = 3
_MAD_TO_SD = 1.4826
_OUTLYING = 4.5
"""In robust standard deviations of the runs of the same kind."""
_MOST_DEVIATIONS = 10
"""That the least difference can count for, however alike the runs are."""
_OTHER_WIDTH = np.log(1.1)
_OTHER_ION_RATIO = np.log(1.2)
_OTHER_TIME = 0.75
"""In widths at half height."""
_RARE_SHARE = 0.1
_MOST = 0.75
_VANISHED_SHARE = 0.1
"""Of the area that three in four samples exceed."""
_WIDE_RANGE = 10
"""The highest level over the lowest."""
_FEWEST_ANALYTES = 10
"""From which a run's own width is told."""

Columns = Mapping[str, np.ndarray]


def if_rare(failed: np.ndarray) -> np.ndarray:
    """A check that many runs fail points to the assay, and not to a peak. It stays among the checks of the batch."""
    return failed & (failed.sum() <= max(1, _RARE_SHARE * len(failed)))


class Peers:
    """The ``usable`` runs, compared within their kinds, since a sample's matrix moves and widens its peaks.

    Each method says how surely each run is an outlier: 0, or from 0.5 to 1. Only a ``doubted`` run can be one.
    """

    def __init__(self, picks: Columns, design: Design, usable: np.ndarray, doubted: np.ndarray) -> None:
        self._picks = picks
        self._doubted = doubted
        usable = usable & (picks["width_s"] > 0)
        unknown = design.sample_type == "unknown"
        self._kinds = usable & unknown, usable & ~unknown

    def wider(self, *widths_s: np.ndarray) -> np.ndarray:
        """Compare some measures of width, less what all peaks of a run share if that explains their scatter."""
        found = np.zeros(len(self._doubted))
        for kind in self._with(self._picks["width_s"]):
            widths = [np.log(each[kind]) for each in widths_s]
            of_run = np.log(self._picks["run_width"][kind])
            shared = of_run if _spread(widths[0] - of_run) < _spread(widths[0]) else 0
            deviations = np.max([_deviations(each - shared, _OTHER_WIDTH) for each in widths], axis=0)
            found[kind] = self._outlying(deviations, kind)
        return found

    def shifted(self, shift_s: np.ndarray) -> np.ndarray:
        """Compare the retention times."""
        found = np.zeros(len(shift_s))
        for kind in self._with(shift_s):
            least = _OTHER_TIME * float(np.median(self._picks["width_s"][kind]))
            found[kind] = self._outlying(np.abs(_deviations(shift_s[kind], least)), kind)
        return found

    def of_other_ion_ratio(self, ratio: np.ndarray) -> np.ndarray:
        """Compare the ion ratios."""
        found = np.zeros(len(ratio))
        for kind in self._with(ratio):
            logarithms = np.log(np.maximum(ratio[kind], np.finfo(float).eps))
            found[kind] = self._outlying(np.abs(_deviations(logarithms, _OTHER_ION_RATIO)), kind)
        return found

    def _with(self, values: np.ndarray) -> list[np.ndarray]:
        """Return each kind's runs that have a value, if they are enough."""
        kinds = (kind & np.isfinite(values) for kind in self._kinds)
        return [kind for kind in kinds if kind.sum() >= _FEWEST_PEERS]

    def _outlying(self, deviations: np.ndarray, kind: np.ndarray) -> np.ndarray:
        outlying = if_rare((deviations > _OUTLYING) & self._doubted[kind])
        return outlying * (1 - _OUTLYING / np.maximum(deviations, _OUTLYING) / 2)


def run_widths(width_s: np.ndarray, run: np.ndarray, analyte: np.ndarray) -> np.ndarray:
    """Return for each run how many times as wide as usual its peaks are. A width that does not count is NaN."""
    widths = np.full((run.max() + 1, analyte.max() + 1), np.nan)
    widths[run, analyte] = width_s
    widths = widths[:, np.isfinite(widths).sum(axis=0) >= _FEWEST_PEERS]
    told = np.isfinite(widths).sum(axis=1) >= _FEWEST_ANALYTES
    factors = np.ones(len(widths))
    if told.any():
        factors[told] = np.nanmedian(widths[told] / np.nanmedian(widths, axis=0), axis=1)
    return factors


def off_replicates(response: np.ndarray, design: Design, strong: np.ndarray) -> np.ndarray:
    """Mark each QC that is far from the median of its level, where most of that level agree."""
    found = np.zeros(len(response), bool)
    qcs = design.counts_as("qc") & (response > 0)
    for level in set(design.level[qcs]):
        own = qcs & (design.level == level)
        if (own & strong).sum() >= _FEWEST_REPLICATES:
            amount = response[own] * design.dilution[own]
            bias = np.abs(amount / np.median(amount) - 1)
            found[own] = (bias > FAR_OFF) & (np.median(bias) <= AREA_TOLERANCE)
    return found


def vanished(picks: Columns, design: Design, strong: np.ndarray) -> np.ndarray:
    """Mark the few samples and QCs with next to no peak, where three in four have a strong one."""
    samples = _samples_if_most(strong, picks, design)
    if not samples.any():
        return samples
    small = picks["net_area"] < _VANISHED_SHARE * np.quantile(picks["net_area"][samples], 1 - _MOST)
    return if_rare(samples & small & (picks["detected"] != 1))


def undetected(picks: Columns, design: Design, strong: np.ndarray) -> np.ndarray:
    """Mark the samples and QCs with a strong signal that is not detected, where three in four are detected."""
    detected = picks["detected"] == 1
    return _samples_if_most(detected, picks, design) & strong & ~detected


def is_constant(picks: Columns, design: Design) -> bool:
    """Say whether the standards have much the same area, although their levels differ widely."""
    standards = design.counts_as("standard") & (design.nominal > 0) & ~np.isnan(picks["net_area"])
    if not standards.any():
        return False
    areas = picks["net_area"][standards]
    levels = (design.nominal / design.dilution)[standards]
    return bool(areas.max() < MUCH_TALLER * areas.min() and levels.max() >= _WIDE_RANGE * levels.min())


def _samples_if_most(marked: np.ndarray, picks: Columns, design: Design) -> np.ndarray:
    """Return the measured samples and QCs if they are enough and three in four are ``marked``; else none."""
    samples = design.counts_as("unknown", "qc") & ~np.isnan(picks["net_area"])
    return samples & (samples.sum() >= _FEWEST_PEERS and marked[samples].mean() >= _MOST)


def _spread(values: np.ndarray) -> float:
    return _MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def _deviations(values: np.ndarray, least: float) -> np.ndarray:
    """Return how many robust standard deviations each value is above the median; 0 within ``least`` of it."""
    off = values - np.median(values)
    return np.where(np.abs(off) > least, off / max(_spread(values), least / _MOST_DEVIATIONS), 0)
