"""A trained classifier: everything between a raw measurement and its label, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from peakjury.core.archive import read_archive, write_archive
from peakjury.core.errors import InputError, log, some
from peakjury.core.files import StrPath
from peakjury.formats.context import obeys_options
from peakjury.formats.data import Data, sort_data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.long_table import NORMALISED
from peakjury.formats.tables.table import Source
from peakjury.normalising.correction import Reference
from peakjury.normalising.runs import sheet_for
from peakjury.quantitation.sheet import SampleSheet
from peakjury.samples.classifiers.calibration import Calibration
from peakjury.samples.classifiers.families import FAMILIES, Predictor
from peakjury.samples.classifiers.novelty import Neighbours
from peakjury.samples.inputs.measurements import Samples, load_samples
from peakjury.samples.inputs.picker import Picker
from peakjury.samples.inputs.study_sheet import has_sample_types, normalise_like
from peakjury.samples.scalings import parse_scaling
from peakjury.samples.selection.metrics import PROBABILITY
from peakjury.samples.selection.search import Trial, scale
from peakjury.samples.tables.recipe import Recipe
from peakjury.samples.tables.representations import (
    ClusteredPeaks,
    Columns,
    Representation,
    layout_content,
    restore_layout,
)

FORM, VERSION = "peakjury sample classifier", 3
_SHAPE = "total+sqrt"
"""The space in which novelty is judged whatever the classifier sees: Hellinger's distance between peak patterns."""


@dataclass(frozen=True, eq=False)
class Classifier:
    """Made by ``train_classifier``, applied by ``classify``."""

    classes: list[str]
    pipeline: str | None
    """The pipeline that picks the peaks of raw data, where one was named."""
    trial: Trial
    layout: Representation
    states: list[np.ndarray]
    predictor: Predictor
    neighbours: tuple[Neighbours, Neighbours]
    """In the space of peak patterns, and in the classifier's own."""
    picker: Picker = field(default_factory=Picker)
    recipe: Recipe | None = None
    """How the table that it was trained on was made, if ``features`` made it."""
    reference: Reference | None = None
    """How its training samples were normalised, if they were."""

    @classmethod
    def fit(
        cls,
        trial: Trial,
        table: tuple[Representation, np.ndarray],
        labels: np.ndarray,
        groups: np.ndarray,
        pipeline: str | None,
        seed: int,
    ) -> Self:
        """Fit a trial's choices to the whole ``[sample, peak]`` table of its representation."""
        (layout, values), (classes, codes) = table, np.unique(labels, return_inverse=True)
        scaled, states = scale(values, trial.scaling, layout.mz)
        predictor = FAMILIES[trial.classifier].fit(scaled, codes, trial.parameters, seed)
        neighbours = Neighbours.fit(scale(values, _SHAPE, None)[0], groups), Neighbours.fit(scaled, groups)
        return cls(classes.tolist(), pipeline, trial, layout, states, predictor, neighbours)

    def __str__(self) -> str:
        trial = self.trial
        parameters = ", ".join(f"{name}={value:g}" for name, value in trial.parameters.items())
        return f"{trial.classifier} ({parameters}) on {trial.representation}, with scaling {trial.scaling}"

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Scale a ``[sample, peak]`` table as the training samples were."""
        for step, state in zip(parse_scaling(self.trial.scaling, self.layout.mz), self.states, strict=True):
            values = step.apply(values, state)
        return values

    def predict_table(self, values: np.ndarray, names: list[str]) -> pd.DataFrame:
        """Return the predictions for a ``[sample, peak]`` table in this model's representation."""
        scaled = self.scaled(values)
        patterns, own = self.neighbours
        novelty = np.maximum(patterns.novelty(scale(values, _SHAPE, None)[0]), own.novelty(scaled))
        # The calibration knows nothing of samples beyond the limit, so there the probabilities fade to equal.
        trust = np.maximum(novelty, 1.0)[:, None] ** -4
        chances = self.trial.calibration.probabilities(self.predictor.scores(scaled))
        best, chances = chances.argmax(axis=1), trust * chances + (1 - trust) / len(self.classes)
        head = {
            "sample": names,
            "label": np.array(self.classes)[best],
            "confidence": chances.max(axis=1),
            "novelty": novelty,
            "flags": np.where(novelty > 1, "unfamiliar", ""),
        }
        return pd.DataFrame(head | {PROBABILITY + name: chances[:, at] for at, name in enumerate(self.classes)})

    def save(self, path: StrPath) -> None:
        """Write the model file."""
        content = {
            "classes": self.classes,
            "pipeline": self.pipeline,
            "trial": vars(self.trial) | {"calibration": vars(self.trial.calibration)},
            "picker": self.picker.content(),
            "recipe": self.recipe and self.recipe.content(),
            "reference": self.reference and self.reference.content(),
            "layout": layout_content(self.layout),
            "states": self.states,
            "predictor": vars(self.predictor),
            "neighbours": [vars(part) for part in self.neighbours],
        }
        # Earlier releases can still apply a model that does not normalise.
        write_archive(path, FORM, VERSION if self.reference else 2, content)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a model file. Nothing in it is run."""
        return read_archive(path, FORM, VERSION, cls._build)

    @classmethod
    def _build(cls, content: Mapping[str, Any], version: int) -> Self:
        trial = Trial(**content["trial"] | {"calibration": Calibration(**content["trial"]["calibration"])})
        layout = restore_layout(content["layout"])
        predictor = FAMILIES[trial.classifier].predictor(**content["predictor"])
        patterns, own = (Neighbours(**part) for part in content["neighbours"])
        model = cls(
            content["classes"], content["pipeline"], trial, layout, content["states"], predictor, (patterns, own)
        )
        if version == 1:
            of_spectra = isinstance(layout, ClusteredPeaks) and layout.mz is not None
            model = replace(model, picker=Picker(model.pipeline, peak_lists=of_spectra))
        else:
            recipe = content["recipe"] and Recipe.restore(content["recipe"])
            model = replace(model, picker=Picker.restore(content["picker"]), recipe=recipe)
        if content.get("reference"):
            model = replace(model, reference=Reference.restore(content["reference"]))
        probe = np.ones((1, len(layout.peaks())))
        fits = predictor.scores(model.scaled(probe)).shape == (1, len(model.classes))
        if not fits or not np.isfinite(model.predict_table(probe, [""])["confidence"]).all():
            raise ValueError("its parts do not fit together")
        return model


def load_classifier(source: Classifier | StrPath) -> Classifier:
    """Return the classifier that ``train_classifier`` saved.

    Args:
        source: Its file. Nothing in it is run.
    """
    return source if isinstance(source, Classifier) else Classifier.load(source)


@obeys_options
def classify(
    data: Data,
    model: Classifier | StrPath,
    *,
    samples: Source | None = None,
    samples_in: Literal["rows", "columns"] | None = None,
    options: ReadOptions | None = None,
    annotations: Source | None = None,
) -> pd.DataFrame:
    """Label new samples with a trained classifier, or the file of one.

    Returns a row per sample: ``sample, label, confidence, novelty, flags``, and ``p_<class>`` for each class.
    ``flags`` is ``unfamiliar`` where ``novelty`` exceeds 1, and ``empty``, with no label, for a sample of zeros.
    It has ``not_normalised`` where the model normalises, and a value lacks the QCs or internal standard for that.

    Args:
        data: As for ``train_classifier``, as are ``samples_in``, ``options`` and ``annotations``.
        model: A classifier, or its file.
        samples: The new runs' sample sheet, if the model normalises. Only its study samples get a row.
    """
    model = load_classifier(model)
    peaks = set(model.layout.names) if isinstance(model.layout, Columns) else set()
    picker = (model.recipe or model).picker
    items = sort_data(data).items
    new = load_samples(items, picker, samples_in, options, lambda names: -len(peaks & set(names)), annotations)
    if model.recipe and not model.recipe.is_applied_in(new):
        rows = model.recipe.table(new)
        new = Samples.of_table(rows.mask(pd.Series(new.empty(), rows.index), 0.0, axis="index"))
    uncorrected = np.zeros(len(new.names), bool)
    if model.reference:
        new, uncorrected = normalise_like(new, _sheet_of_new_runs(new, items[0], samples), model.reference)
    elif samples is not None:
        log.warning("--samples has no effect: this classifier was trained without normalising.")
    if picker.value == NORMALISED:
        log.warning(
            "This classifier takes normalised values as they are. Its labels hold only for runs that were normalised "
            "in one table with its training samples. For new batches, train it with --samples."
        )
    empty = new.empty()
    predictions = model.predict_table(model.layout.transform(new), new.names)
    if empty.any():
        log.warning("All zero, and so given no label: %s.", some(predictions["sample"][empty]))
        predictions.loc[empty, predictions.columns[3:].drop("flags")] = np.nan
        predictions.loc[empty, ["label", "confidence", "flags"]] = "", 0.0, "empty"
    if len(odd := predictions["sample"][predictions["flags"] == "unfamiliar"]):
        log.warning("Unlike any training sample, so neither label nor confidence can be trusted: %s.", some(odd))
    predictions.loc[uncorrected, "flags"] = (predictions["flags"][uncorrected] + ";not_normalised").str.lstrip(";")
    return predictions


def _sheet_of_new_runs(new: Samples, table: Source, sheet: Source | None) -> SampleSheet:
    if sheet is None and not (new.areas and has_sample_types(table)):
        raise InputError(
            "This classifier normalises each batch by its pooled QCs. Give the new batch's QCs among the data, and "
            "--samples, a sheet with the columns run, sample_type, order and batch."
        )
    return sheet_for(table, sheet)
