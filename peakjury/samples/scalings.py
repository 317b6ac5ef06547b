"""Scalings of a ``[sample, peak]`` matrix, as scikit-learn transformers (Manchester 2013, section 4.5).

All but ``Autoscale`` and ``RemoveBaseline`` leave zeros as they are, and return CSR for sparse input. float32 stays
float32. Whatever a scaling learns is one array, ``state_``, so that a model file can hold it.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted, validate_data

from peakjury.core.errors import InputError

Matrix = Any
"""A dense array or a scipy sparse matrix."""


class Scaling(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """``fit`` and ``transform`` check their input; ``learn`` and ``apply`` are the arithmetic alone."""

    keeps_sparsity: ClassVar[bool] = True

    def learn(self, values: Matrix) -> np.ndarray:
        """Return what ``apply`` needs to know of the training samples."""
        return np.empty(0)

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        """Return a scaled copy of ``values``."""
        raise NotImplementedError

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Learn from the training samples; ``y`` is not used."""
        self.state_ = self.learn(self._checked(X, reset=True))
        return self

    def transform(self, X: Matrix) -> Matrix:
        """Scale any samples as the training samples were scaled."""
        check_is_fitted(self)
        return self.apply(self._checked(X, reset=False), self.state_)

    def _checked(self, values: Matrix, reset: bool) -> Matrix:
        form = "csr" if self.keeps_sparsity else False
        return validate_data(self, values, reset=reset, accept_sparse=form, dtype=[np.float64, np.float32])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.keeps_sparsity
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class Root(Scaling):
    """Take the ``degree``-th root, keeping the sign. A higher degree gives weak peaks more say."""

    def __init__(self, degree: float = 2.0) -> None:
        self.degree = degree

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return _each(values, lambda v: np.copysign(np.abs(v) ** (1 / self.degree), v))


class Log(Scaling):
    """Take ``asinh(value / level)``: a logarithm that is defined at zero. The level is the lower decile of peaks."""

    def learn(self, values: Matrix) -> np.ndarray:
        sizes = np.abs(values.data if sparse.issparse(values) else values)
        return np.array([np.quantile(sizes[sizes > 0], 0.1) if sizes.any() else 1.0], dtype=np.float64)

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return _each(values, lambda v: np.arcsinh(v / float(state[0])))


class Poisson(Scaling):
    """Divide each peak by the root of its mean, which evens out counting noise (Keenan and Kotula 2004).

    With ``rows``, each sample is also divided by the root of its total over the mean total, as suits image pixels.
    """

    def __init__(self, rows: bool = False) -> None:
        self.rows = rows

    def learn(self, values: Matrix) -> np.ndarray:
        return _sums(abs(values), 0) / values.shape[0]

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        scaled = _times_columns(values, _inverse(np.sqrt(state)))
        return _times_rows(scaled, np.sqrt(state.sum() * _inverse(_sums(abs(values), 1)))) if self.rows else scaled


class MassWeight(Scaling):
    """Multiply each peak by its ``mz`` to a ``power``; a higher power favours heavy, more specific ions.

    Without ``mz``, the columns are taken to be the nominal masses 1, 2, 3 and so on.
    """

    def __init__(self, mz: np.ndarray | None = None, power: float = 1.0) -> None:
        self.mz = mz
        self.power = power

    def learn(self, values: Matrix) -> np.ndarray:
        mz = np.arange(1.0, values.shape[1] + 1) if self.mz is None else np.asarray(self.mz, dtype=np.float64)
        if mz.shape != (values.shape[1],):
            raise ValueError(f"mz has {mz.size} values, but the data have {values.shape[1]} peaks.")
        return np.abs(mz) ** self.power

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return _times_columns(values, state)


class UnitRange(Scaling):
    """Divide each peak by its largest training value, so that counts run from 0 to 1. A peak never seen becomes 0."""

    def learn(self, values: Matrix) -> np.ndarray:
        largest = abs(values).max(axis=0)
        return _inverse(np.ravel(largest.toarray() if sparse.issparse(largest) else largest))

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return _times_columns(values, state)


class Autoscale(Scaling):
    """Give each peak mean 0 and deviation 1. A peak that was constant in training becomes 0."""

    keeps_sparsity = False

    def learn(self, values: Matrix) -> np.ndarray:
        mean, deviation = values.mean(axis=0, dtype=np.float64), values.std(axis=0, dtype=np.float64)
        return np.stack([mean, _inverse(np.where(deviation > 1e-12 * np.abs(mean), deviation, 0.0))])

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return ((values - state[0]) * state[1]).astype(values.dtype, copy=False)


class VectorNorm(Scaling):
    """Give each sample Euclidean length 1."""

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        squares = _each(values, lambda v: np.square(v, dtype=np.float64))
        return _times_rows(values, _inverse(np.sqrt(_sums(squares, 1))))


class TotalCounts(Scaling):
    """Make the absolute values of each sample sum to 1."""

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        return _times_rows(values, _inverse(_sums(abs(values), 1)))


class RemoveBaseline(Scaling):
    """Subtract each sample's SNIP baseline (Ryan et al. 1988). The columns must be neighbouring bins of a spectrum.

    What is narrower than about ``half_window`` bins is kept as a peak; a larger window gives a stiffer baseline.
    """

    keeps_sparsity = False

    def __init__(self, half_window: int = 20) -> None:
        self.half_window = half_window

    def apply(self, values: Matrix, state: np.ndarray) -> Matrix:
        baseline = values.copy()
        for reach in range(min(self.half_window, (values.shape[1] - 1) // 2), 0, -1):
            middle = baseline[:, reach:-reach]
            np.minimum(middle, (baseline[:, : -2 * reach] + baseline[:, 2 * reach :]) / 2, out=middle)
        return values - baseline


SCALINGS: dict[str, Callable[[np.ndarray | None], Scaling]] = {
    "poisson": lambda mz: Poisson(),
    "sqrt": lambda mz: Root(2.0),
    "cbrt": lambda mz: Root(3.0),
    "log": lambda mz: Log(),
    "mass": lambda mz: MassWeight(mz),
    "0-1": lambda mz: UnitRange(),
    "autoscale": lambda mz: Autoscale(),
    "vector": lambda mz: VectorNorm(),
    "total": lambda mz: TotalCounts(),
    "baseline": lambda mz: RemoveBaseline(),
}


def parse_scaling(spec: str, mz: np.ndarray | None = None) -> list[Scaling]:
    """Read names joined by ``+``, such as ``sqrt+vector``, in the order of use. ``none`` gives no step."""
    names = [name for name in spec.lower().replace(" ", "").split("+") if name != "none"]
    for name in names:
        if name not in SCALINGS:
            raise InputError(f"There is no scaling '{name}'. Choose from none, {', '.join(SCALINGS)}; join with +.")
        if name == "mass" and mz is None:
            raise InputError("The scaling 'mass' needs the m/z of every peak, which these data lack. Leave it out.")
    return [SCALINGS[name](mz) for name in names]


def make_scaling(spec: str, mz: np.ndarray | None = None) -> Pipeline:
    """Return the scikit-learn pipeline of a spec such as ``sqrt+vector``."""
    steps = parse_scaling(spec, mz)
    return make_pipeline(*steps) if steps else make_pipeline("passthrough")


def _inverse(values: np.ndarray) -> np.ndarray:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-300, dtype=np.float64)


def _sums(values: Matrix, axis: int) -> np.ndarray:
    return np.asarray(values.sum(axis=axis, dtype=np.float64)).ravel()


def _each(values: Matrix, change: Callable[[np.ndarray], np.ndarray]) -> Matrix:
    """Apply a function that maps 0 to 0."""
    if not sparse.issparse(values):
        return change(values)
    return type(values)((change(values.data), values.indices.copy(), values.indptr.copy()), shape=values.shape)


def _times_columns(values: Matrix, factors: np.ndarray) -> Matrix:
    factors = factors.astype(values.dtype)
    return _each(values, lambda v: v * (factors[values.indices] if sparse.issparse(values) else factors))


def _times_rows(values: Matrix, factors: np.ndarray) -> Matrix:
    factors = factors.astype(values.dtype)
    spread = np.repeat(factors, np.diff(values.indptr)) if sparse.issparse(values) else factors[:, None]
    return _each(values, lambda v: v * spread)
