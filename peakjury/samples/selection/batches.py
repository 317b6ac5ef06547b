"""How far the class follows the batch, and splits that keep batches apart."""

import numpy as np
import pandas as pd

from peakjury.core.errors import log, some
from peakjury.samples.selection.validation import Split, splits

_SHUFFLES = 999
_BY_CHANCE = 0.05
_NOTABLE = 0.1
"""Class and batch are confounded where the batch alone is this far above chance, and shuffled classes seldom are."""
_LEAST_LEFT = 0.5
"""Of the other batches' samples, this share must be left to learn from once the tested groups are taken out."""


def batch_splits(
    method: str, codes: np.ndarray, groups: np.ndarray, batches: np.ndarray, folds: int, seed: int
) -> list[Split]:
    """Return splits that test whole batches, or none if the design does not allow it. See ``splits``.

    A group that has samples in a tested batch is not learned from in the others. Every class must be left to learn.
    """
    made = []
    for others, test in splits(method, codes, batches, folds, seed):
        train = others[~np.isin(groups[others], groups[test])]
        if len(train) >= _LEAST_LEFT * len(others) and set(codes[train]) == set(codes):
            made.append((train, test))
        elif method != "bootstrap":
            return []
    tested = np.concatenate([test for _, test in made]) if made else np.zeros(0, np.int64)
    complete = len(tested) == len(codes) or method in ("holdout", "bootstrap")
    return made if complete and set(codes[tested]) == set(codes) else []


def accuracy_of_batch(codes: np.ndarray, batches: np.ndarray) -> float:
    """Return the highest balanced accuracy of any rule that knows only the batch."""
    counts = np.zeros((batches.max() + 1, codes.max() + 1))
    np.add.at(counts, (batches, codes), 1)
    return float((counts / counts.sum(axis=0)).max(axis=1).sum() / counts.shape[1])


def warn_of_confounding(labels: pd.DataFrame, codes: np.ndarray, batches: np.ndarray, seed: int) -> None:
    """Warn if the batch says much about the class. Replicates of one group in one batch count once in the test."""
    accuracy = accuracy_of_batch(codes, batches)
    chance = 1 / (codes.max() + 1)
    single = ~labels.duplicated(["group", "batch", "label"]).to_numpy()
    if single.sum() <= (codes.max() + 1) * (batches.max() + 1):  # the groups are the batches themselves
        single = np.ones(len(labels), bool)
    rng = np.random.default_rng(seed)
    shuffled = [accuracy_of_batch(rng.permutation(codes[single]), batches[single]) for _ in range(_SHUFFLES)]
    as_high = np.mean(np.array(shuffled) >= accuracy_of_batch(codes[single], batches[single]) - 1e-12)
    spread = labels.groupby("label")["batch"].nunique()
    confined = spread.index[spread == 1]
    if len(confined) or (accuracy >= chance + _NOTABLE and as_high <= _BY_CHANCE):
        alone = f" All samples of {some(confined)} are in one batch." if len(confined) else ""
        log.warning(
            f"Class and batch are confounded: the batch alone predicts the class with a balanced accuracy of "
            f"{accuracy:.2f}, where chance is {chance:.2f}.{alone} A classifier may learn the batch in place of the "
            "class. To be sure, measure samples of every class in each batch."
        )
