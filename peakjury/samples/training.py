"""From measurements and labels to a validated classifier."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from peakjury.core.errors import InputError, log
from peakjury.core.files import StrPath, check_writable
from peakjury.ensemble.model import ModelSource
from peakjury.formats.context import obeys_options
from peakjury.formats.data import Data, sort_data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.feature_table import has_class_row, read_labelled_table
from peakjury.formats.tables.labels import find_samples, read_labels
from peakjury.formats.tables.long_table import NORMALISED
from peakjury.formats.tables.table import Source, describe, write_table
from peakjury.normalising.runs import has_pooled_qcs, is_same_source, sheet_for
from peakjury.report.classification import plot_classification
from peakjury.samples.classifiers.families import FAMILIES
from peakjury.samples.explain import deciding_peaks, score_table
from peakjury.samples.inputs.measurements import AREAS, TABLE, Samples, load_samples
from peakjury.samples.inputs.picker import Picker
from peakjury.samples.inputs.study_sheet import has_sample_types, normalise_study, sheet_labels
from peakjury.samples.model import Classifier
from peakjury.samples.selection.batches import accuracy_of_batch, batch_splits, warn_of_confounding
from peakjury.samples.selection.learner import LabelledSamples, Learner
from peakjury.samples.selection.metrics import PROBABILITY, roc_table, summarise
from peakjury.samples.selection.search import Space, Trial
from peakjury.samples.selection.validation import Split, splits
from peakjury.samples.tables.recipe import find_recipe
from peakjury.samples.tables.representations import Columns, TableOptions
from peakjury.training.tracking import Run, data_name, tracked

FamilyName = Literal["svm-linear", "svm-rbf", "pc-dfa", "adaboost", "forest"]

SEARCH = "search"
"""Names the row of the comparison in which each fold used the classifier that its own search chose."""


@dataclass(frozen=True, eq=False)
class Classification:
    """A classifier trained on all samples, and how the way it was made fared on samples that it had not seen."""

    model: Classifier
    summary: pd.DataFrame
    """``classifier, balanced_accuracy, low, high, accuracy, auc, folds_chosen``. The first row is the one to quote."""
    predictions: pd.DataFrame
    """Held-out predictions, with their ``truth``, ``group``, ``fold`` and ``classifier``."""
    peaks: pd.DataFrame
    """The peaks that decide, by falling ``importance``."""
    scores: pd.DataFrame
    """The training samples in two dimensions."""
    batch_accuracy: float | None = None
    """The highest balanced accuracy that the batch alone gives, if there are several batches."""
    by_batch: bool = False
    """Whether every test was of whole batches."""

    @property
    def confusion(self) -> pd.DataFrame:
        """Counts of held-out predictions: a row for each true class, a column for each predicted one."""
        counts = pd.crosstab(self.predictions["truth"], self.predictions["label"])
        return counts.reindex(index=self.model.classes, columns=self.model.classes, fill_value=0)

    def plot(self, path: StrPath) -> None:
        """Draw the comparison, confusion matrix, ROC curves, scores and deciding peaks into an image file."""
        validated = None if self.summary.empty else (self.summary, self.confusion, roc_table(self.predictions))
        plot_classification(self._headline(), str(self.model), validated, self.scores, self.peaks, path)

    def _headline(self) -> str:
        """Say what may be quoted: how the whole search fared, and not the classifier that it chose in the end."""
        if self.summary.empty:
            return "Not validated: nothing here shows how the classifier fares on new samples"
        best = self.summary.iloc[0]
        batch = "" if self.batch_accuracy is None else f"; the batch alone gives {self.batch_accuracy:.2f}"
        return (
            f"{'The whole search' if best['classifier'] == SEARCH else best['classifier']}, on held-out "
            f"{'batches' if self.by_batch else 'samples'}: balanced accuracy {best['balanced_accuracy']:.2f} "
            f"(95% interval {best['low']:.2f} to {best['high']:.2f}); "
            f"chance is {1 / self.predictions['truth'].nunique():.2f}{batch}"
        )


@obeys_options
def train_classifier(
    data: Data,
    labels: Source | None = None,
    out: StrPath | None = None,
    *,
    samples: Source | None = None,
    normalise: bool | None = None,
    classifiers: FamilyName | Sequence[FamilyName] | None = None,
    scaling: str | None = None,
    parameters: Mapping[str, float] | None = None,
    representation: Literal["peaks", "bins", "nominal"] | None = None,
    bin_width: float | None = None,
    mass_range: tuple[float, float] | None = None,
    validation: Literal["kfold", "holdout", "loo", "bootstrap", "none"] = "kfold",
    folds: int = 5,
    trials: int = 16,
    pipeline: str | None = None,
    picker: ModelSource = None,
    annotations: Source | None = None,
    value: str | None = None,
    samples_in: Literal["rows", "columns"] | None = None,
    options: ReadOptions | None = None,
    seed: int = 0,
    jobs: int = 1,
    track: bool = True,
) -> Classification:
    """Search for a classifier of the labelled samples, and validate the whole search by repeating it in each fold.

    Args:
        data: Files or folders; a table of peaks, picks or traces; or a list of spectra or of maps.
        labels: A file or table with ``sample, label`` and, for replicates that must stay together, ``group``.
            With ``batch``, whole batches are tested where the design allows. A table may hold these itself.
        out: Where to save the model.
        samples: The sample sheet, which may give the labels, groups and batches. Only its study samples are classified.
        normalise: Whether areas are corrected by the sheet's pooled QCs, as ``normalise`` does, now and whenever the
            model is applied. By default they are, if it has four or more.
        classifiers: Those to choose from: ``svm-linear``, ``svm-rbf``, ``pc-dfa``, ``adaboost``, ``forest``.
        scaling: A fixed scaling such as ``total+sqrt``.
        parameters: Fixed parameters, such as ``{"components": 10}``.
        representation: For spectra: ``peaks``, ``bins`` or ``nominal``.
        bin_width: A fixed width of bins, in m/z.
        mass_range: The lowest and highest m/z to use.
        validation: ``kfold``, ``holdout``, ``loo``, ``bootstrap``, or ``none``.
        folds: The ``k`` of k-fold, or the number of bootstrap draws.
        trials: Per classifier and fold. AdaBoost and the forest, which cost more, get an eighth as many.
        pipeline: The pipeline that picks the peaks of raw data.
        picker: A model that picks them instead, or its file. With picks as the data, the model that made them.
        annotations: The analyst's decisions, which stand in the picks of the runs that they name.
        value: Of chromatograms, the ``area``, the ``net_area``, or its ``ratio`` to the internal standard's.
            Of a long table, any column. By default ``area``, or ``normalised`` where a long table has that.
        samples_in: Whether a ready table has its samples in ``rows`` or ``columns``, if that is unclear.
        options: How to read chromatograms.
        seed: The same seed gives the same result, whatever ``jobs`` is.
        jobs: Folds to run at once.
        track: Record the run in MLflow.
    """
    chosen: Sequence[str] = [classifiers] if isinstance(classifiers, str) else classifiers or get_args(FamilyName)
    space = Space(chosen, scaling, parameters or {}, trials)
    learner = Learner(TableOptions(representation, bin_width, mass_range, pipeline, scaling), space, seed)
    if out is not None:
        check_writable(out)
    if not jobs:
        raise InputError("jobs cannot be 0. Give the number of cores to use, or -1 for all.")
    given = sort_data(data)
    first = given.items[0]
    if labels is not None and is_same_source(labels, first):
        labels = None
    if samples is not None and labels is None and not has_sample_types(samples):
        labels = None if is_same_source(samples, first) else samples
        samples = None
    sheet = None if samples is None else sheet_for(first, samples)
    named = None if labels is None else _read_labels(labels)
    listed = named if sheet is None else pd.DataFrame({"sample": sheet.rows["run"].unique()})
    rate_names = None if listed is None else lambda names: find_samples(listed, names).count()
    to_normalise = normalise is not False and sheet is not None and has_pooled_qcs(sheet)
    chosen_picker = Picker.of(pipeline, picker, value)
    measured = load_samples(given.items, chosen_picker, samples_in, options, rate_names, annotations, to_normalise)
    if sheet is None and measured.areas and normalise is not False and has_sample_types(first):
        log.info("%s says what its runs are. To normalise by its QCs, give it after --samples too.", describe(first))
    if sheet is not None and (named is not None or (sheet.rows["label"] != "").any() or measured.labels is None):
        named = sheet_labels(sheet, named)
        labels = sheet.source if labels is None else labels
    elif labels is None or named is None:
        named = _own_labels(measured, first)
        named = named if sheet is None else sheet_labels(sheet, named)
        labels = first
    recipe = find_recipe(first, measured) if measured.tabulated else None
    reference = None
    if sheet is not None and to_normalise and measured.kind in (TABLE, AREAS):
        measured, reference = normalise_study(measured, sheet)
    elif normalise:
        raise InputError(
            "--normalise needs a table of areas or chromatograms, and --samples with four or more pooled QCs."
        )
    elif normalise is None and sheet is not None and measured.kind == AREAS and measured.picker.value != NORMALISED:
        log.warning(
            "%s has fewer than four pooled QCs, so the values are classified as they are, with no correction of drift "
            "or batches. Give the QCs of one material the type 'pooled QC', or give --no-normalise.",
            describe(sheet.source),
        )
    elif measured.areas and measured.areas.rejected:
        log.info("`normalise` chose the analytes with all samples in view. With --samples, only QCs and blanks count.")
    study = LabelledSamples.join(measured, named, labels)
    made, by_batch, batch_accuracy = _plan_tests(study, validation, folds, seed)
    if validation != "none" and not made:
        raise InputError(
            f"{describe(labels)}: no split keeps the groups whole and leaves two classes to learn from. A group is a "
            "subject, batch or day, not the class; each class needs two or more. Or give --validation none."
        )
    log.info("Searching on %d samples of %d classes.", len(study.labels), study.labels["label"].nunique())
    learned = learner.learn(study, most=1)
    model = replace(learned.models[0], pipeline=measured.picker.pipeline, picker=measured.picker)
    model = replace(model, recipe=recipe, reference=reference)
    if recipe and isinstance(model.layout, Columns):
        model = replace(model, layout=replace(model.layout, found=True))
    if out is not None:
        model.save(out)

    tested = []
    work = Parallel(jobs, return_as="generator")(delayed(learner.test)(study, split) for split in made)
    for fold, part in enumerate(work, 1):
        log.info("Validated fold %d of %d.", fold, len(made))
        tested.append(part.assign(fold=fold))
    values = learned.tables[model.trial.representation][1]
    result = Classification(
        model,
        *_compare(tested, study, model.classes),
        deciding_peaks(model, values, study.labels["label"].to_numpy(str)),
        score_table(model, values, study.labels),
        batch_accuracy,
        by_batch,
    )
    with tracked(f"classify {data_name(given.items)}", track) as run:
        run.data_set(data_name(given.items), hashlib.sha256(values.tobytes()).hexdigest()[:16])
        run.params({"labels": describe(labels), "samples": len(study.labels), "classes": len(model.classes)})
        run.params({"validation": validation, "folds": len(made), "trials": trials, "seed": seed})
        run.params({"by_batch": by_batch, "normalised": reference is not None})
        run.metrics({} if batch_accuracy is None else {"batch_accuracy": batch_accuracy})
        run.params(
            {name: value for name, value in vars(learner.request).items() if name not in ("representation", "scaling")}
        )
        _record(run, result, learned.trials)
    return result


def _plan_tests(
    study: LabelledSamples, validation: str, folds: int, seed: int
) -> tuple[list[Split], bool, float | None]:
    """Return the splits, whether they keep batches apart, and how well the batch alone predicts the class."""
    codes, groups, batches = (study.codes(column) for column in ("label", "group", "batch"))
    accuracy = accuracy_of_batch(codes, batches) if batches.any() else None
    if batches.any():
        warn_of_confounding(study.labels, codes, batches, seed)
    if validation == "none":
        return [], False, accuracy
    if made := batch_splits(validation, codes, groups, batches, folds, seed):
        return made, True, accuracy
    if batches.any():
        log.warning(
            "The folds cannot keep batches apart, because a class lies in too few batches, or most groups span them. "
            "So the accuracy may owe something to the batch, and does not show how a new batch will fare."
        )
    return splits(validation, codes, groups, folds, seed), False, accuracy


def _read_labels(source: Source) -> pd.DataFrame:
    """Return the labels of a label file, or of a ready table that has a row of classes under its samples' names."""
    held = read_labelled_table(source, "columns")[1] if has_class_row(source) else None
    return read_labels(source if held is None else held)


def _own_labels(samples: Samples, source: Source) -> pd.DataFrame:
    """Return the labels that a ready table held, as ``read_labels`` does."""
    if samples.labels is None:
        raise InputError(
            "There are no labels. Give --labels, a file with the columns sample and label; or a table of peaks with a "
            "row or column called 'label' or 'class'."
        )
    for role, heading in samples.labels.attrs.get("spelled", {}).items():
        log.info("%s: each sample's %s is read from %r.", describe(source), role, heading)
    return read_labels(samples.labels.fillna(""))


def _compare(
    tested: list[pd.DataFrame], study: LabelledSamples, classes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the comparison of the classifiers, and the predictions of those that the folds chose."""
    columns = ["sample", "label", "confidence", "truth", "group", "fold", "classifier", "novelty", "flags"]
    chances = [PROBABILITY + name for name in classes]
    if not tested:
        return pd.DataFrame(), pd.DataFrame(columns=columns + chances)
    every = pd.concat(tested, ignore_index=True)
    every[chances] = every.reindex(columns=chances).fillna(0.0)
    chosen = every[every["chosen"]]
    if len(untested := set(study.labels["label"]) - set(chosen["truth"])):
        log.warning("No split tested these classes, so the accuracy leaves them out: %s.", ", ".join(sorted(untested)))
    wins = chosen.groupby("classifier")["fold"].nunique()
    rows = [{"classifier": SEARCH, **summarise(chosen), "folds_chosen": len(tested)}] + [
        {"classifier": name, **summarise(every[every["classifier"] == name]), "folds_chosen": wins.get(name, 0)}
        for name in FAMILIES
        if name in set(every["classifier"])
    ]
    order = np.argsort(pd.Index(study.labels["sample"]).get_indexer(chosen["sample"]), kind="stable")
    return pd.DataFrame(rows[1:] if len(rows) == 2 else rows), chosen.iloc[order][columns + chances].reset_index(
        drop=True
    )


def _record(run: Run, result: Classification, trials: list[Trial]) -> None:
    if not run:
        return
    rows = [
        {"classifier": t.classifier, "representation": t.representation, "scaling": t.scaling} | t.parameters
        for t in (result.model.trial, *trials)
    ]
    run.params(rows[0])
    run.table("trials", pd.DataFrame(rows[1:]).assign(inner_loss=[trial.loss for trial in trials]))
    run.table("deciding_peaks", result.peaks.head(200))
    if not result.summary.empty:
        figures = result.summary.set_index("classifier")
        run.headline({"balanced_accuracy": figures["balanced_accuracy"].iloc[0]})
        run.metrics(figures.iloc[0].drop(["balanced_accuracy", "folds_chosen"]).to_dict())
        for name, row in figures.drop(SEARCH, errors="ignore").iterrows():
            run.child(name, {"classifier": name}, row.to_dict())
        run.table("comparison", result.summary)
        run.table("confusion", result.confusion.rename(columns="as {}".format).reset_index())
        run.artifact("predictions.csv", lambda path: write_table(result.predictions, path))
    run.artifact("classification.png", result.plot)
    run.artifact("classifier.pjc", result.model.save)
