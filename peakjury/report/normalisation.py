"""The report of a normalised study: each analyte in run order, and the principal components, before and after."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA

from peakjury.core.files import StrPath
from peakjury.report.page import write_page
from peakjury.report.review_picks import plain_rows

_ASSETS = ("normalisation.html", "quantitation.css", "normalisation.css", "normalisation/main.js")
_STEPS = 2048
_ZERO = 2**15
"""A natural logarithm is stored in 16 bits, in so many steps a unit from this middle. 0 stands for no value."""
_IN_COMPONENTS = ("unknown", "pooled_qc", "technical_qc")
_MOST_DEVIATIONS = 5.0
"""Values are cut off here, so that one failed injection does not become a principal component."""
_LEAST_DEVIATION = 1e-6
"""An analyte whose logarithm varies less is constant but for rounding."""


def normalisation_page(
    out: StrPath,
    runs: pd.DataFrame,
    analytes: pd.DataFrame,
    before: np.ndarray,
    after: np.ndarray,
    unused: np.ndarray,
    about: Mapping[str, object],
) -> Path:
    """Write one HTML page that works offline, and return its path.

    Args:
        out: The file.
        runs: ``run, kind, batch, position``, in the order of injection.
        analytes: As in a ``Normalisation``, without the internal standards.
        before: [run, analyte], as natural logarithms; so is ``after``.
        unused: [run, analyte]: the excluded runs and the outlying QCs.
        about: The ``warnings``, ``notes`` and ``settings``, and the meanings of ``figures`` and ``flags``.
    """
    level = pd.DataFrame(after[runs["kind"] == "pooled_qc"]).median().to_numpy(copy=True)
    level[np.isnan(level)] = pd.DataFrame(after[:, np.isnan(level)]).median()
    before = np.subtract(before, level, dtype=np.float32)
    after = np.subtract(after, level, dtype=np.float32)
    rows = np.flatnonzero(runs["kind"].isin(_IN_COMPONENTS) & ~unused.all(axis=1))
    kept = analytes["kept"].to_numpy() == 1
    columns = kept if kept.sum() > 1 else np.ones(len(kept), bool)
    batch = runs["batch"].to_numpy()[rows]
    data = {
        **about,
        "title": Path(out).stem,
        "runs": plain_rows(runs),
        "analytes": plain_rows(analytes),
        "packing": {"steps": _STEPS, "zero": _ZERO},
        "before": _packed(before),
        "after": _packed(after),
        "unused": np.flatnonzero(unused.T).astype(np.uint32),
        "components": [_components(values[np.ix_(rows, columns)], rows, batch) for values in (before, after)],
        "analytesInComponents": int(columns.sum()),
    }
    return write_page(out, f"Normalisation: {Path(out).stem}", _ASSETS, data)


def _packed(logs: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.clip(np.round(logs.T * _STEPS) + _ZERO, 1, 2 * _ZERO - 1)).astype(np.uint16)


def _components(logs: np.ndarray, rows: np.ndarray, batch: np.ndarray) -> dict[str, object] | None:
    """Return the first two components of the autoscaled values, and the share of all variance that is the batches'."""
    if min(logs.shape) < 2:
        return None
    table = pd.DataFrame(logs, copy=False)
    deviation = table.std().where(lambda each: each > _LEAST_DEVIATION).to_numpy()
    scaled = np.nan_to_num(((logs - table.mean().to_numpy()) / deviation).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS))
    scaled -= scaled.mean(axis=0)
    if not scaled.any():
        return None
    analysis = PCA(2, random_state=0)
    scores = analysis.fit_transform(scaled)
    batches = pd.DataFrame(scaled, copy=False).groupby(batch)
    between = np.square(batches.mean()).sum(axis="columns") @ batches.size()
    return {
        "rows": rows.tolist(),
        "scores": scores.astype(float).round(3).tolist(),
        "explained": analysis.explained_variance_ratio_.tolist(),
        "ofBatches": float(between / np.square(scaled).sum()),
    }
