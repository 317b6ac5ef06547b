"""Labelled samples, and the one procedure that learns from them, in every fold and for the final model alike."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from peakjury.core.errors import InputError, log, some
from peakjury.formats.tables.labels import match_labels
from peakjury.formats.tables.table import Source, describe
from peakjury.samples.inputs.measurements import Samples
from peakjury.samples.model import Classifier
from peakjury.samples.selection.batches import batch_splits
from peakjury.samples.selection.search import ClassifierSearch, Space, Trial
from peakjury.samples.selection.validation import INNER_FOLDS, Split
from peakjury.samples.tables.representations import Representation, TableOptions, fit_representations

TINY_CLASS = 5
MOST_SEARCHED = 1200
"""Beyond this many samples, the search compares its trials on a random share of them."""


@dataclass(frozen=True, eq=False)
class LabelledSamples:
    """Samples, and one row of ``sample, label, group, batch`` for each."""

    samples: Samples
    labels: pd.DataFrame

    @classmethod
    def join(cls, samples: Samples, labels: pd.DataFrame, source: Source) -> Self:
        """Keep the labelled samples that hold any signal, and say what would make the validation misleading."""
        labels = match_labels(labels, samples.names, source).set_index("sample").reindex(samples.names).reset_index()
        labels["batch"] = labels.get("batch", "")
        labelled = labels["label"].notna().to_numpy()
        if (empty := samples.empty() & labelled).any():
            log.warning("All zero, and so left out: %s.", some(labels["sample"][empty]))
        rows = np.flatnonzero(labelled & ~empty)
        labels = labels.iloc[rows].reset_index(drop=True)
        _check(labels, describe(source))
        return cls(
            samples.take(rows), labels.assign(group=labels["group"].replace("", np.nan).fillna(labels["sample"]))
        )

    def codes(self, column: str) -> np.ndarray:
        """Number the labels, the groups or the batches in their sorted order."""
        return np.unique(self.labels[column].to_numpy(str), return_inverse=True)[1]

    def take(self, rows: np.ndarray) -> Self:
        """Return the given rows, which may repeat."""
        return replace(self, samples=self.samples.take(rows), labels=self.labels.iloc[rows].reset_index(drop=True))


@dataclass(frozen=True, eq=False)
class Fitted:
    """The outcome of one search."""

    tables: dict[str, tuple[Representation, np.ndarray]]
    trials: list[Trial]
    models: list[Classifier]
    """The best of each classifier, the best of all first."""


@dataclass(frozen=True)
class Learner:
    """Everything that is learned from samples is learned by ``learn``."""

    request: TableOptions
    space: Space
    seed: int

    def learn(self, study: LabelledSamples, most: int | None = None) -> Fitted:
        """Find the consensus peaks, search, and fit the ``most`` best classifiers."""
        with threadpool_limits(1):  # sums in another order could tip a close choice
            layouts = fit_representations(study.samples, self.request)
            tables = {name: (layout, layout.transform(study.samples)) for name, layout in layouts.items()}
            codes, groups = study.codes("label"), study.codes("group")
            rows = _searched_rows(codes, self.seed)
            searched = {name: (layout, values[rows]) for name, (layout, values) in tables.items()}
            folds = batch_splits("kfold", codes[rows], groups[rows], study.codes("batch")[rows], INNER_FOLDS, self.seed)
            search = ClassifierSearch(searched, codes[rows], groups[rows], self.seed, folds)
            best = sorted(search.run(self.space).values(), key=lambda trial: trial.loss)[:most]
            rest = study.labels["label"].to_numpy(str), groups, self.request.pipeline, self.seed
            return Fitted(tables, search.trials, [Classifier.fit(t, tables[t.representation], *rest) for t in best])

    def test(self, study: LabelledSamples, split: Split) -> pd.DataFrame:
        """Learn from a split's training rows. Return every classifier's predictions for its test rows."""
        learned, tested = self.learn(study.take(split[0])), study.take(split[1])
        used = {model.trial.representation: model.layout for model in learned.models}
        values = {name: layout.transform(tested.samples) for name, layout in used.items()}
        parts = [
            model.predict_table(values[model.trial.representation], tested.samples.names).assign(
                truth=tested.labels["label"],
                group=tested.labels["group"],
                classifier=model.trial.classifier,
                chosen=model is learned.models[0],
            )
            for model in learned.models
        ]
        return pd.concat(parts)


def _searched_rows(codes: np.ndarray, seed: int) -> np.ndarray:
    """Let the classes take random samples in turn, so that a small class keeps all of its own."""
    if len(codes) <= MOST_SEARCHED:
        return np.arange(len(codes))
    order = np.random.default_rng(seed).permutation(len(codes))
    turn = pd.Series(codes[order]).groupby(codes[order]).cumcount().to_numpy()
    return np.sort(order[np.argsort(turn, kind="stable")[: max(MOST_SEARCHED, 2 * (codes.max() + 1))]])


def _check(labels: pd.DataFrame, source: str) -> None:
    sizes = labels["label"].value_counts(sort=False)
    if len(sizes) < 2:
        held = f"only the class {some(sizes.index)}" if len(sizes) else "no class"
        raise InputError(f"{source}: the usable samples have {held}. A classifier needs samples of two or more.")
    if sizes.max() < 2:
        raise InputError(f"{source}: every sample has a label of its own. The column 'label' must name its class.")
    if len(tiny := sizes.index[sizes < TINY_CLASS]):
        log.warning("Classes of fewer than %d samples give a very uncertain accuracy: %s.", TINY_CLASS, some(tiny, 6))
    grouped = labels["group"] != ""
    batched = labels["batch"] != ""
    if batched.any() and not batched.all():
        raise InputError(f"{source}: {some(labels['sample'][~batched])} have no batch. Give every sample one, or none.")
    if not grouped.any() and labels["batch"].nunique() > 1:
        log.info("The labels have no groups, so every sample is taken to be of another subject.")
    elif not grouped.any():
        log.warning(
            "The labels have no groups. If samples share a subject, batch or day, name it in a column 'group'; "
            "otherwise replicates land on both sides of a split and the accuracy is too high."
        )
    elif not grouped.all():
        log.warning("Without a group, and so taken as independent: %s.", some(labels["sample"][~grouped]))
    spread = labels["group"].where(grouped, labels["sample"]).groupby(labels["label"]).nunique()
    if len(confined := spread.index[spread == 1]):
        log.warning(
            "All in one group, so never learned when they are tested, and counted wrong: %s.", some(confined, 6)
        )
