"""``peakjury features``, and the options that it shares with ``classify`` and ``match``."""

from pathlib import Path
from typing import Annotated

import typer

from peakjury.cli.options import Choice, Data, check_output
from peakjury.cli.reading import reads_data
from peakjury.cli.writing import writes_tables
from peakjury.core.errors import InputError
from peakjury.formats.options import ReadOptions

Representation = Annotated[
    Choice | None,
    typer.Option(metavar="peaks|bins|nominal", help="Spectra as aligned consensus peaks, fine bins or unit masses."),
]
BinWidth = Annotated[float | None, typer.Option(metavar="M/Z", help="Sum spectra into bins of this width.")]
MassRange = Annotated[tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Use only this m/z range.")]
Scaling = Annotated[
    str | None,
    typer.Option(
        metavar="SPEC",
        help="Steps joined by +, of none, baseline, mass, total, sqrt, cbrt, log, vector, poisson, 0-1, autoscale.",
    ),
]
PipelineSpec = Annotated[
    str | None, typer.Option(metavar="SPEC", help="The pipeline that picks the peaks of raw data.")
]
PickerFile = Annotated[
    str | None,
    typer.Option(metavar="MODEL", help="What `peakjury train` saved, to pick raw data in place of a pipeline."),
]
OwnDecisions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your decisions. They stand in the runs that they name.")
]
Value = Annotated[
    str | None,
    typer.Option(
        metavar="area|net_area|ratio|COLUMN",
        help="Of chromatograms, or a long table's column. The ratio is to the internal standard.  [default: area]",
    ),
]
Like = Annotated[
    Path | None, typer.Option(metavar="TABLE.csv", help="Measure the samples in the columns of this earlier table.")
]
SamplesIn = Annotated[
    Choice | None, typer.Option(metavar="rows|columns", help="Where a ready table has its samples, if that is unclear.")
]


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    @reads_data
    @writes_tables
    def features(
        data: Data,
        out: Annotated[Path, typer.Option(metavar="TABLE.csv", help="The table to write, a row per sample.")],
        representation: Representation = None,
        bin_width: BinWidth = None,
        mass_range: MassRange = None,
        scaling: Scaling = None,
        pipeline: PipelineSpec = None,
        picker: PickerFile = None,
        annotations: OwnDecisions = None,
        value: Value = None,
        like: Like = None,
        samples_in: SamplesIn = None,
        *,
        options: ReadOptions,
    ) -> None:
        """Build the table of samples by peaks, from chromatograms, spectra, maps, their picks, or a long table."""
        from peakjury.formats.folders import list_files
        from peakjury.samples.tables.features import feature_table

        check_output(out, annotations)
        if like and like.resolve() == out.resolve():
            raise InputError(f"{out} is both read and written. Give --out another name.")
        table = feature_table(
            list_files(data, out),
            representation=representation,
            bin_width=bin_width,
            mass_range=mass_range,
            scaling=scaling or "none",
            pipeline=pipeline,
            picker=picker,
            annotations=annotations,
            value=value,
            like=like,
            samples_in=samples_in,
            options=options,
            out=out,
        )
        typer.echo(f"Wrote {len(table)} samples by {table.shape[1] - 1} peaks to {out}.")
