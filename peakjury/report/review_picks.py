"""What the review page holds of picks and of earlier annotations, whatever the kind of signal."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import log, some
from peakjury.core.limits import SURE
from peakjury.ensemble.chromatograms.questions import REVIEW_COLUMNS


def column(table: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column of numbers, all NaN if the table lacks it."""
    return table[name].to_numpy(np.float64, na_value=np.nan) if name in table else np.full(len(table), np.nan)


def words(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of text, empty where it is missing."""
    if name not in table:
        return pd.Series("", table.index)
    return table[name].astype(object).fillna("").astype(str)


def numbered(names: pd.Series | np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each name's place among the distinct names, and those names in order, ``run2`` before ``run10``."""
    distinct = sorted(
        pd.unique(names), key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name)
    )
    return pd.Index(distinct).get_indexer(names).astype(np.int32), distinct


def finite(value: float) -> float | None:
    """Return a number as JSON can hold it."""
    return float(value) if np.isfinite(value) else None


def plain_rows(table: pd.DataFrame) -> dict[str, Any]:
    """Return a table as JSON can hold it, for the page's ``records``."""
    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    cells[(cells == np.inf) | (cells == -np.inf)] = None
    return {"columns": list(table.columns), "rows": cells.tolist()}


def warn_of_strangers(annotations: pd.DataFrame) -> None:
    """Say that annotations are all of other data. That is no error: they are passed on to the export."""
    runs = some(annotations["run"].unique())
    log.warning(f"No annotation fits a pick: they are of the runs {runs}. The export will still hold them.")


def describe_picks(
    picks: pd.DataFrame, columns: Mapping[str, np.ndarray], earlier: pd.DataFrame, earlier_ids: np.ndarray
) -> dict[str, Any]:
    """Return the part of a page's data that the overview and the exports need.

    ``columns`` are the kind's own, one value per pick. ``earlier_ids`` gives, for each earlier annotation, the item of
    the page whose review replaces it, or -1. The browser keeps an analyst's work under the fingerprint, which is the
    same for every page of these picks and annotations.
    """
    flags, flag_names = numbered(words(picks, "flags"))
    pipelines, pipeline_names = numbered(words(picks, "pipeline"))
    confidence = column(picks, "confidence").astype(np.float32)
    digest = hashlib.sha256()
    for table in (picks.drop(columns=["baselines", *REVIEW_COLUMNS], errors="ignore"), earlier):
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return {
        "fingerprint": digest.hexdigest()[:20],
        "picks": {**columns, "confidence": confidence, "flags": flags, "pipeline": pipelines},
        "sure": SURE,
        "flags": flag_names,
        "pipelines": pipeline_names,
        "earlier": plain_rows(earlier) | {"ids": earlier_ids.tolist()},
    }
