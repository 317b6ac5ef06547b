"""Choosing one analyte's setting by its standards, its QCs and the analyst's decisions.

With few standards, the best of many settings is often best by chance. So each level is left out in turn, the best
setting is chosen without it, and only if such choices beat the default on the levels left out is the default given up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakjury.core.limits import AREA_TOLERANCE
from peakjury.quantitation.locking.trials import DEFAULT

LEAST_LEVELS = 4
"""With fewer, leaving one out tells nothing."""
_LEAST_GAIN = 0.002
_CAUTION = 0.5
"""The mean gain on the levels left out, less so many of its standard errors, must be above that least gain."""
_MOST_CHANGE = 0.1
"""Of the analyst's area, or else the default's, in the stronger half of the runs. A setting that changes more takes
a slice of the peak, or takes in something else."""
_LOW_SHARE = 1 / 3
"""So many of the levels are the low ones."""
_CV_SHARE = 1.1
_CV_MARGIN = 0.001
"""The QCs' CV may rise by this factor, and this much more, which is less than a few replicates can show."""
_LEAST_REPLICATES = 3
"""So many QCs show a scatter, and make one part."""
_OTHER_PARTS = 4
"""QCs and decisions are left out in at most so many parts, so that many of them do not outweigh the standards."""


@dataclass(frozen=True, eq=False)
class Trial:
    """What the settings made of one analyte. Arrays are ``[run, setting]``, or have a value per run."""

    area: np.ndarray
    response: np.ndarray
    drawn_area: np.ndarray
    """Between the analyst's boundaries; NaN where there are none."""
    concentration: np.ndarray
    """As injected, of the standards; else NaN."""
    qc_level: np.ndarray
    """Empty but for QCs."""

    def errors(self, runs: np.ndarray) -> np.ndarray:
        """Return each run's response per concentration, relative to the median of ``runs``, less 1."""
        factor = self.response / self.concentration[:, None]
        return factor / np.median(factor[runs], axis=0) - 1

    @cached_property
    def qc_errors(self) -> np.ndarray:
        """Each QC's response relative to the mean of its replicates, less 1; NaN for the other runs."""
        errors = np.full(self.area.shape, np.nan)
        for level in set(self.qc_level) - {""}:
            own = self.qc_level == level
            if own.sum() >= _LEAST_REPLICATES and self.response[own, DEFAULT].mean() > 0:
                errors[own] = self.response[own] / self.response[own].mean(axis=0) - 1
        return errors

    @cached_property
    def replicated(self) -> np.ndarray:
        """Which runs are QCs with enough replicates."""
        return np.isfinite(self.qc_errors[:, DEFAULT])

    @cached_property
    def drawn(self) -> np.ndarray:
        """Which runs the analyst drew."""
        return self.drawn_area[:, DEFAULT] > 0

    @cached_property
    def qc_cv(self) -> np.ndarray:
        """Each setting's pooled CV of the QCs' replicates; NaN without any."""
        freedom = self.replicated.sum() - len(set(self.qc_level[self.replicated]))
        return np.sqrt((self.qc_errors[self.replicated] ** 2).sum(axis=0) / (freedom or np.nan))


@dataclass(frozen=True, eq=False)
class Choice:
    """The setting of one analyte, and the evidence for it."""

    setting: int
    parts: int
    """How many levels, and parts of the QCs and decisions, there were to leave out."""
    allowed: np.ndarray
    """Per setting, as is the next."""
    loss: np.ndarray
    standards: int
    right_by_default: int
    right_left_out: int
    """How many of the standards are within the tolerance, each under the setting that was chosen without its level."""


@np.errstate(divide="ignore", invalid="ignore")
def choose_setting(trial: Trial) -> Choice:
    """Return the choice among the settings of a trial."""
    known = trial.concentration > 0
    parts = _parts(trial)
    everything = np.ones(len(known), bool)
    right = left_out = 0
    for level in np.unique(trial.concentration[known]):
        own = trial.concentration == level
        is_right = np.abs(trial.errors(known)[own]) <= AREA_TOLERANCE
        right += is_right[:, DEFAULT].sum()
        left_out += is_right[:, _validated(trial, [part for part in parts if not (part & own).any()], ~own)].sum()
    loss = np.mean([_losses(trial, part, known) for part in parts], axis=0) if parts else np.nan * trial.area[0]
    setting = _validated(trial, parts, everything)
    return Choice(setting, len(parts), _allowed(trial, everything), loss, int(known.sum()), int(right), int(left_out))


def _parts(trial: Trial) -> list[np.ndarray]:
    """Return the runs that are left out together: each level's, and some of the QCs and of the runs that were drawn."""
    known = trial.concentration > 0
    parts = [trial.concentration == level for level in np.unique(trial.concentration[known])]
    others = ~known & (trial.drawn | trial.replicated)
    count = (others & trial.drawn).sum() + (others & ~trial.drawn).sum() // _LEAST_REPLICATES
    number = np.cumsum(others) % np.clip(count, 1, _OTHER_PARTS)
    return parts + [others & (number == each) for each in np.unique(number[others])]


def _validated(trial: Trial, parts: list[np.ndarray], runs: np.ndarray) -> int:
    """Return the best setting in ``runs``, if choosing so pays on the ``parts`` left out; else the default."""
    known = runs & (trial.concentration > 0)
    if len(parts) < LEAST_LEVELS:
        return DEFAULT
    losses = np.array([_losses(trial, part, known) for part in parts])
    gains = losses[:, [DEFAULT]] - losses
    gains[:, ~_allowed(trial, runs)] = -1
    total = gains.sum(axis=0)
    left_out = gains[np.arange(len(parts)), (total - gains).argmax(axis=1)]
    error = left_out.std(ddof=1) / np.sqrt(len(parts))
    return int(total.argmax()) if left_out.mean() - _CAUTION * error > _LEAST_GAIN else DEFAULT


def _losses(trial: Trial, part: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return each setting's loss in some runs, from 0 to 1. An error at the tolerance costs one half, and a large one
    little more, since no setting mends a saturated or contaminated standard.
    """
    errors = [(trial.area / trial.drawn_area - 1)[part & trial.drawn], trial.qc_errors[part & trial.replicated]]
    errors += [trial.errors(known)[part & known]] if known.any() else []
    return np.nan_to_num(1 - 1 / (1 + (np.vstack(errors) / AREA_TOLERANCE) ** 2), nan=1.0).mean(axis=0)


def _allowed(trial: Trial, runs: np.ndarray) -> np.ndarray:
    """Mark the settings that keep the peak whole, lose none of the low standards, and leave the QCs as precise."""
    whole = np.where(trial.drawn, trial.drawn_area[:, DEFAULT], trial.area[:, DEFAULT])
    measured = runs & (whole > 0)
    allowed = np.isfinite(trial.area).all(axis=0) & measured.any()
    if measured.any():
        strong = measured & (whole >= np.median(whole[measured]))
        allowed &= np.abs(np.median(trial.area[strong] / whole[strong, None], axis=0) - 1) <= _MOST_CHANGE
    if (known := runs & (trial.concentration > 0)).any():
        low = known & (trial.concentration <= np.quantile(np.unique(trial.concentration[known]), _LOW_SHARE))
        for kept in (trial.area[known] > 0, np.abs(trial.errors(known)[low]) <= AREA_TOLERANCE):
            allowed &= kept.sum(axis=0) >= kept[:, DEFAULT].sum()
    allowed &= ~(trial.qc_cv > _CV_SHARE * trial.qc_cv[DEFAULT] + _CV_MARGIN)
    allowed[DEFAULT] = True
    return allowed
