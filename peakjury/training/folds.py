"""Folds for cross-validation."""

import numpy as np
import pandas as pd


def assign_folds(units: pd.Series, folds: int, seed: int) -> np.ndarray:
    """Deal the distinct ``units`` into at most ``folds`` folds of about equal size, and return each row's fold.

    The result depends on the names and the seed, and not on the order of the rows.
    """
    code, names = pd.factorize(units, sort=True)
    sizes, fold = np.bincount(code), np.empty(len(names), np.int64)
    order, filled = np.random.default_rng(seed).permutation(len(names)), np.zeros(min(folds, len(names)))
    for unit in order[np.argsort(-sizes[order], kind="stable")]:
        fold[unit] = filled.argmin()
        filled[fold[unit]] += sizes[unit]
    return fold[code]
