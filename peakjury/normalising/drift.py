"""Drift and steps between batches, as a Gaussian process through the logarithms of the pooled QCs.

A Gaussian process gives the error of leaving out each QC in closed form (Rasmussen and Williams 2006, section 5.4.2),
and all analytes share its matrices, so many degrees of smoothness can be tried on thousands of analytes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import inv
from scipy.special import softmax
from sklearn.gaussian_process.kernels import RBF, Kernel, Matern

NONE = "none"
BATCH = "batch"
DRIFT = "drift"
FEWEST_QCS = 4
"""With fewer, leaving one out cannot show that a correction helps."""

# Variances are multiples of that of a QC's own error.
_STEP_VARIANCES = (0.3, 1.0, 10.0, 1000.0)
_DRIFT_VARIANCES = (0.3, 1.5, 8.0, 60.0)
_SMALL_STEP = 0.3
_FREE_STEP = 100.0
_DRIFT_LENGTHS = (2.0, 6.0, 18.0)
"""In usual distances from one QC to the next. A longer one gives a smoother curve."""
_APART = 1e-3
_IGNORED = 1e12
"""Length scales at which runs that differ along an axis have nothing in common, and everything."""
_LEAST_EVIDENCE = 1.0
"""The log-likelihood that the left-out QCs must gain for the less simple correction, as in Akaike's criterion."""
_OUTLIER_DEVIATIONS = 5.0
_LEAST_OUTLIER = np.log(1.3)
_MEDIAN_DIFFERENCE = 0.954
"""Between two draws of a normal distribution, in its deviations."""
_NEIGHBOURS = 2
"""On each side."""
_TINY = 1e-12
"""Smaller covariances and shares count as 0, because arithmetic near underflow is slow."""
_IN_CACHE = 2**16
"""So many numbers are worked on at once."""


@dataclass(frozen=True, eq=False)
class Qcs:
    """The pooled QCs, in the order of injection."""

    position: np.ndarray
    batch: np.ndarray
    """Numbers from 0."""
    deviation: np.ndarray
    """[QC, analyte]: the natural logarithm of the value over the analyte's level; NaN where it does not count."""

    def spacing(self) -> float:
        """Return the usual number of injections from one QC to the next, counting QCs in a row as one."""
        gaps = np.diff(self.position)[np.diff(self.batch) == 0]
        return float(np.median(gaps[gaps > 1])) if (gaps > 1).any() else 1.0


@dataclass(frozen=True, eq=False)
class Trend:
    """What the QCs show of each analyte."""

    correction: np.ndarray
    """By analyte: ``none``, ``batch`` or ``drift``. The last includes steps between batches."""
    curve: np.ndarray
    """[run, analyte]: the deviation that a QC would have had in the run's place."""
    left_out: np.ndarray
    """[QC, analyte]: each QC's deviation from a curve that was fitted without it."""


def outliers(logs: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """Return [QC, analyte]: whether a QC is far from its neighbours in its batch, as after a failed injection.

    The first and the last of a batch must be twice as far, since a steep drift also sets them apart. If a batch has
    only two and they are that far apart, both are marked, since nothing says which of them failed.
    """
    by_batch = pd.DataFrame(logs).groupby(batch)
    noise = by_batch.diff().abs().median().to_numpy() / _MEDIAN_DIFFERENCE
    distance = np.zeros(logs.shape)
    for rows in by_batch.indices.values():
        padded = np.pad(logs[rows], ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), constant_values=np.nan)
        near = np.ma.masked_invalid(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0))
        distance[rows] = np.abs(logs[rows] - np.ma.median(near, axis=2).filled(np.nan)) * (near.count(axis=2) > 2)
        distance[rows[[0, -1]]] /= 2
        own = np.ma.masked_invalid(logs[rows])
        in_a_pair = np.isfinite(logs[rows]) & (own.count(axis=0) == 2)
        distance[rows] = np.where(in_a_pair, own.ptp(axis=0).filled(0.0) / 2, distance[rows])
    return distance > np.fmax(_OUTLIER_DEVIATIONS * noise, _LEAST_OUTLIER)


def fit_trend(qcs: Qcs, position: np.ndarray, batch: np.ndarray) -> Trend:
    """Choose each analyte's correction by leaving QCs out, and return it at the runs with these positions and batches.

    Within a kind of correction, the degrees of smoothness are averaged, each by how well it predicts left-out QCs.
    """
    count = np.isfinite(qcs.deviation).sum(axis=0)
    correction = np.full(len(count), NONE, object)
    curve = np.zeros((len(position), len(count)))
    left_out = qcs.deviation.copy()
    tested = np.flatnonzero(count >= FEWEST_QCS)
    if not len(tested):
        return Trend(correction, curve, left_out)
    known = np.column_stack([qcs.position, qcs.batch])
    wanted = np.column_stack([position, batch])
    deviation = qcs.deviation[:, tested]
    for name, kernels, variances in _candidates(qcs.spacing()):
        covariances = np.array([_covariance(kernel, known, known) for kernel in kernels])
        fits = [leave_out(np.tensordot(own, covariances, 1), deviation) for own in variances]
        shares = softmax([_log_likelihood(errors) for _, errors in fits], axis=0).astype(np.float32)
        shares[shares < _TINY] = 0.0
        errors = reduce(add, (share * own for share, (_, own) in zip(shares, fits, strict=True)))
        helps = _log_likelihood(errors) > _log_likelihood(left_out[:, tested]) + _LEAST_EVIDENCE
        chosen = tested[helps]
        correction[chosen] = name
        left_out[:, chosen] = errors[:, helps]
        fitted = np.zeros((len(position), len(chosen)), np.float32)
        for kernel, variance in zip(kernels, variances.T, strict=True):
            weights = reduce(add, (variance[at] * shares[at] * fits[at][0] for at in np.flatnonzero(variance)))
            fitted += np.matmul(_covariance(kernel, wanted, known), weights[:, helps], dtype=np.float32)
        curve[:, chosen] = fitted
    return Trend(correction, curve, left_out)


def leave_out(covariance: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, as [QC, analyte], the weights that give the fitted curve, and each QC's error when it is left out.

    ``covariance`` is [QC, QC], without the QCs' own error. A missing QC is taken out of the one inverse that all
    analytes share, which costs far less than a fit of their own.
    """
    missing = np.isnan(deviation.T)
    inverse = np.ascontiguousarray(inv(covariance + np.eye(len(covariance))))
    inverse[np.abs(inverse) < _TINY**2] = 0.0
    weights = np.where(missing, 0.0, deviation.T) @ inverse
    precision = np.tile(np.diag(inverse), (len(weights), 1))
    for analytes, gone in _with_equally_many(missing):
        rows = inverse[gone]
        taken = np.linalg.inv(inverse[gone[:, :, np.newaxis], gone[:, np.newaxis]]) @ rows
        weights[analytes] -= np.einsum("ag,agq->aq", weights[analytes[:, np.newaxis], gone], taken)
        precision[analytes] -= np.einsum("agq,agq->aq", rows, taken)
    weights[missing] = 0.0
    precision[missing] = np.nan
    return weights.T.astype(np.float32), (weights / precision).T.astype(np.float32)


def _with_equally_many(missing: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield some analytes that miss equally many QCs, and those QCs as [analyte, count], from [analyte, QC]."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        at_once = max(1, _IN_CACHE // (count * missing.shape[1]))
        for first in range(0, len(alike), at_once):
            analytes = alike[first : first + at_once]
            yield analytes, np.nonzero(missing[analytes])[1].reshape(-1, count)


def _covariance(kernel: Kernel, places: np.ndarray, others: np.ndarray) -> np.ndarray:
    values = kernel(places, others)
    values[values < _TINY] = 0.0
    return values


def _log_likelihood(errors: np.ndarray) -> np.ndarray:
    """Return by analyte that of normal errors of unknown size, but for a constant."""
    known = np.isfinite(errors)
    count = known.sum(axis=0)
    return -count / 2 * np.log(np.square(errors).sum(axis=0, dtype=float, where=known) / count + _TINY)


def _candidates(spacing: float) -> Iterator[tuple[str, list[Kernel], np.ndarray]]:
    """Yield each kind of correction, the simplest first, with its kernels and their variances, [candidate, kernel].

    A drift either runs on through the batches with small steps, or starts anew in each batch.
    """
    step = RBF([_IGNORED, _APART])
    yield BATCH, [step], np.array(_STEP_VARIANCES)[:, np.newaxis]
    forms = list(product(_DRIFT_LENGTHS, ((_IGNORED, _SMALL_STEP), (_APART, _FREE_STEP))))
    drifts = [Matern([length * spacing, across], nu=1.5) for length, (across, _) in forms]
    variances = [
        [step_variance, *(variance * only)]
        for (_, (_, step_variance)), only in zip(forms, np.eye(len(forms)), strict=True)
        for variance in _DRIFT_VARIANCES
    ]
    yield DRIFT, [step, *drifts], np.array(variances)
