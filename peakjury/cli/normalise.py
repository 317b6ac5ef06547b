"""``peakjury normalise``."""

from pathlib import Path
from typing import Annotated

import typer

from peakjury.cli.options import Track
from peakjury.cli.printing import print_table
from peakjury.cli.reading import reads_tables
from peakjury.cli.writing import writes_tables
from peakjury.formats.options import ReadOptions

_MOST_ROWS = 10


def register(app: typer.Typer) -> None:
    """Add the command, under both spellings."""
    app.command("normalise")(_normalise)
    app.command("normalize", hidden=True)(_normalise)


@reads_tables
@writes_tables
def _normalise(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Areas, with a row per run and analyte or per run.")],
    out: Annotated[Path, typer.Option(metavar="TABLE", help="Where to write; .csv, .tsv or .parquet.")],
    samples: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="The sample sheet, unless the table has its columns.")
    ] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What to normalise.  [default: net_area, else area]")
    ] = None,
    max_cv: Annotated[float, typer.Option(metavar="PERCENT", help="Keep analytes up to this CV in pooled QCs.")] = 30,
    max_d_ratio: Annotated[float, typer.Option(metavar="PERCENT", help="Likewise, QCs' spread over samples'.")] = 50,
    max_blank: Annotated[float, typer.Option(metavar="PERCENT", help="Likewise, blanks over pooled QCs.")] = 20,
    max_missing: Annotated[float, typer.Option(metavar="PERCENT", help="Likewise, runs without a value.")] = 50,
    report: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="The report.  [default: beside --out]")
    ] = None,
    track: Track = True,
    *,
    options: ReadOptions,
) -> None:
    """Correct a cohort's areas by internal standards and pooled QCs, and say which analytes to keep."""
    from peakjury.normalising.quality import STANDARD
    from peakjury.normalising.workflow import normalise

    found = normalise(
        table,
        samples,
        out,
        value=value,
        max_cv=max_cv,
        max_d_ratio=max_d_ratio,
        max_blank=max_blank,
        max_missing=max_missing,
        report=report,
        track=track,
        options=options,
    )
    analytes = found.analytes[found.analytes["reason"] != STANDARD]
    summary = analytes.groupby("correction").agg(
        **{"analytes": ("kept", "size"), "kept": ("kept", "sum")},
        **{"median QC CV before (%)": ("qc_cv_before", "median"), "after, left out (%)": ("qc_cv", "median")},
    )
    print_table(summary.reset_index(), f"Analytes: {len(analytes):,}; kept: {analytes['kept'].sum():,}")
    if len(rejected := analytes[analytes["kept"] == 0]):
        title = "Not kept" if len(rejected) <= _MOST_ROWS else f"Not kept: the first {_MOST_ROWS} of {len(rejected):,}"
        print_table(rejected[["analyte", "reason"]].head(_MOST_ROWS), title)
    typer.echo(f"Wrote {out} and the report {report or out.with_suffix('.html')}.")
