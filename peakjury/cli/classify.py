"""``peakjury classify train``, ``evaluate`` and ``predict``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakjury.cli.features import (
    BinWidth,
    MassRange,
    OwnDecisions,
    PickerFile,
    PipelineSpec,
    Representation,
    SamplesIn,
    Scaling,
    Value,
)
from peakjury.cli.options import Choice, Data, Jobs, Seed, Track
from peakjury.cli.printing import print_table
from peakjury.cli.reading import reads_data
from peakjury.cli.writing import writes_tables
from peakjury.core.errors import InputError
from peakjury.core.files import check_writable
from peakjury.formats.options import ReadOptions

if TYPE_CHECKING:
    from peakjury.samples.training import Classification

_MOST_ROWS = 10

Labels = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Columns sample, label, and perhaps group and batch. A table may hold its own."),
]
Sheet = Annotated[
    Path | None,
    typer.Option(metavar="SHEET", help="The sample sheet: each run's type, order and batch, and its label and group."),
]
Normalise = Annotated[
    bool | None,
    typer.Option(
        "--normalise/--no-normalise", help="Correct areas by the sheet's pooled QCs.  [default: if it has 4 or more]"
    ),
]
Classifiers = Annotated[
    list[Choice] | None,
    typer.Option(metavar="NAME", help="svm-linear, svm-rbf, pc-dfa, adaboost or forest; may repeat.  [default: all]"),
]
Parameters = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Fix a parameter; may repeat.")]
Validation = Annotated[Choice, typer.Option(metavar="METHOD", help="kfold, holdout, loo, bootstrap or none.")]
Folds = Annotated[int, typer.Option(min=2, help="Folds of kfold, or draws of bootstrap.")]
Trials = Annotated[int, typer.Option(min=1, help="Trials per classifier and fold; the two of trees get an eighth.")]
Plot = Annotated[Path | None, typer.Option(metavar="IMAGE.png", help="Draw the results into a PNG, SVG or PDF.")]
Peaks = Annotated[Path | None, typer.Option(metavar="PEAKS.csv", help="Write every deciding peak.")]


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    app.add_typer(group, name="classify", help="Tell classes of samples apart by their peaks.")
    group.command("train", help="Search for a classifier, validate the search, and save it.")(_learning(saves=True))
    group.command("evaluate", help="Compare the classifiers on held-out samples.")(_learning(saves=False))

    @group.command()
    @reads_data
    @writes_tables
    def predict(
        data: Data,
        model: Annotated[Path, typer.Option(metavar="FILE", help="What `classify train` saved.")],
        out: Annotated[Path | None, typer.Option(metavar="PREDICTIONS.csv", help="Without it, they are shown.")] = None,
        samples: Sheet = None,
        samples_in: SamplesIn = None,
        annotations: OwnDecisions = None,
        *,
        options: ReadOptions,
    ) -> None:
        """Label new samples, and flag those unlike any that the model was trained on."""
        from peakjury.formats.folders import list_files
        from peakjury.formats.tables.table import write_table
        from peakjury.samples.model import classify

        if out:
            _check_output(out, model, annotations, samples)
        predictions = classify(
            list_files(data, out),
            model,
            samples=samples,
            samples_in=samples_in,
            options=options,
            annotations=annotations,
        )
        print_table(predictions.iloc[: _MOST_ROWS if out else None, :5])
        if out:
            write_table(predictions, out)
            typer.echo(f"Wrote {len(predictions)} predictions to {out}.")


def _learning(saves: bool) -> Callable[..., None]:
    """Make ``train`` or ``evaluate``, which differ only in what ``--out`` holds."""
    written = "The model file to write.  [default: classifier.pjc]" if saves else "Write the held-out predictions."

    @reads_data
    @writes_tables
    def command(
        data: Data,
        labels: Labels = None,
        samples: Sheet = None,
        normalise: Normalise = None,
        out: Annotated[Path | None, typer.Option(metavar="FILE", help=written)] = None,
        plot: Plot = None,
        peaks: Peaks = None,
        classifier: Classifiers = None,
        scaling: Scaling = None,
        parameter: Parameters = None,
        representation: Representation = None,
        bin_width: BinWidth = None,
        mass_range: MassRange = None,
        validation: Validation = "kfold",
        folds: Folds = 5,
        trials: Trials = 16,
        pipeline: PipelineSpec = None,
        picker: PickerFile = None,
        annotations: OwnDecisions = None,
        value: Value = None,
        samples_in: SamplesIn = None,
        seed: Seed = 0,
        jobs: Jobs = 1,
        track: Track = True,
        *,
        options: ReadOptions,
    ) -> None:
        from peakjury.formats.folders import list_files
        from peakjury.formats.tables.table import write_table
        from peakjury.report.classification import check_image_path
        from peakjury.samples.training import train_classifier

        if validation == "none" and not saves:
            raise InputError("There is nothing to evaluate with --validation none. Use `classify train`.")
        out = out or (Path("classifier.pjc") if saves else None)
        for path in filter(None, (out, peaks)):
            _check_output(path, labels, samples, annotations, *data)
        if plot:
            check_image_path(plot)
        result = train_classifier(
            list_files(data, out),
            labels,
            out if saves else None,
            samples=samples,
            normalise=normalise,
            classifiers=[name.strip().lower() for names in classifier or [] for name in names.split(",")],
            scaling=scaling,
            parameters=dict(map(_parameter, parameter or [])),
            representation=representation,
            bin_width=bin_width,
            mass_range=mass_range,
            validation=validation,
            folds=folds,
            trials=trials,
            pipeline=pipeline,
            picker=picker,
            annotations=annotations,
            value=value,
            samples_in=samples_in,
            options=options,
            seed=seed,
            jobs=jobs,
            track=track,
        )
        print_classification(result)
        if out and not saves:
            write_table(result.predictions, out)
        if peaks:
            write_table(result.peaks, peaks)
        if plot:
            result.plot(plot)
        if paths := [str(path) for path in (out, peaks, plot) if path]:
            typer.echo(f"Wrote {', '.join(paths)}.")

    return command


def print_classification(result: "Classification") -> None:
    """Print the comparison, the confusions, the deciding peaks and the verdict."""
    classes = result.model.classes
    if not result.summary.empty:
        print_table(result.summary, f"On held-out {'batches' if result.by_batch else 'samples'}")
        if len(classes) <= _MOST_ROWS:
            print_table(result.confusion.reset_index(names="true \\ predicted", allow_duplicates=True), "Confusion")
        elif len(wrong := result.predictions.query("label != truth")):
            pairs = wrong.rename(columns={"label": "predicted"}).value_counts(["truth", "predicted"])
            print_table(pairs.head(_MOST_ROWS).reset_index(), "Commonest confusions")
    print_table(result.peaks[["peak", "importance", "highest_in"]].head(_MOST_ROWS), "The peaks that decide")
    typer.echo(f"Chosen on all samples: {result.model}.")
    if not result.summary.empty:
        accuracy, low, high = result.summary.loc[0, ["balanced_accuracy", "low", "high"]]
        chance = 1 / result.predictions["truth"].nunique()
        typer.echo(f"Balanced accuracy {accuracy:.3f} (95% interval {low:.3f} to {high:.3f}); chance is {chance:.3f}.")
        if result.batch_accuracy is not None:
            tested = "Each test was of whole batches" if result.by_batch else "The tests did not keep batches apart"
            typer.echo(f"{tested}. The batch alone predicts the class with at best {result.batch_accuracy:.3f}.")
        if low <= chance:
            typer.echo(
                "The interval reaches chance, so neither the classifier nor its peaks are shown to mean anything."
            )


def _check_output(path: Path, *inputs: Path | None) -> None:
    if check_writable(path).resolve() in [given.resolve() for given in inputs if given]:
        raise InputError(f"{path} is both read and written. Give the output another name.")


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), float(value)
    except ValueError:
        raise InputError(f"Cannot read --parameter '{text}'. Write a name and a number, as in components=10.") from None
