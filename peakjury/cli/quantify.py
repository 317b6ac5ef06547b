"""``peakjury quantify``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakjury.cli.options import Baseline, Choice, Data, Decisions, Jobs, Locked, Track, baseline_choice
from peakjury.cli.printing import print_table
from peakjury.cli.reading import reads_data
from peakjury.cli.writing import writes_tables
from peakjury.core.errors import InputError, some
from peakjury.formats.options import ReadOptions

if TYPE_CHECKING:
    from peakjury.quantitation.batch import Quantitation

_UNLESS = "Unless the sheet says otherwise."
Curve = Annotated[Choice, typer.Option(metavar="linear|quadratic|through_zero", help=_UNLESS, show_default="linear")]
Weighting = Annotated[Choice, typer.Option(metavar="1|1/x|1/x2", help=_UNLESS, show_default="1/x2")]
Reject = Annotated[bool, typer.Option(help="Leave standards that are off their level out of the curve.")]
Limit = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Change a check's limit, as in accuracy=20.")
]
Assay = Annotated[str | None, typer.Option(metavar="NAME", help="MLflow gathers batches by this.")]


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    @reads_data
    @writes_tables
    def quantify(
        data: Data,
        out: Annotated[
            Path,
            typer.Option(
                metavar="RESULTS.xlsx", help="A workbook, a .pdf to print and sign, or a table: .csv, .tsv, .parquet."
            ),
        ],
        samples: Annotated[
            Path | None, typer.Option(metavar="SHEET", help="The sample sheet. Without it, a template is written.")
        ] = None,
        annotations: Decisions = None,
        model: Annotated[
            str | None, typer.Option("--model", metavar="MODEL", help="A model file or models:/NAME@ALIAS.")
        ] = None,
        locked: Locked = None,
        baseline: Baseline = None,
        curve: Curve = None,
        weighting: Weighting = None,
        reject: Reject = True,
        per_batch: Annotated[
            bool, typer.Option("--per-batch", help="Fit a curve for each batch of the sheet that has standards.")
        ] = False,
        limit: Limit = None,
        report: Annotated[
            Path | None, typer.Option(metavar="PAGE.html", help="The report.  [default: beside --out]")
        ] = None,
        assay: Assay = None,
        track: Track = True,
        jobs: Jobs = 1,
        *,
        options: ReadOptions,
    ) -> None:
        """Turn runs and a sample sheet into concentrations, curves and checks."""
        from peakjury.quantitation import workflow

        found = workflow.quantify(
            data,
            samples,
            out,
            model=model,
            annotations=annotations,
            locked=locked,
            baseline=baseline_choice(baseline),
            curve=curve,
            weighting=weighting,
            reject=reject,
            per_batch=per_batch,
            limits=limit_changes(limit),
            report=report,
            assay=assay,
            track=track,
            options=options,
            jobs=jobs,
        )
        print_checks(found)
        typer.echo(f"Wrote {out} and the report {report or out.with_suffix('.html')}.")


def limit_changes(given: list[str] | None) -> dict[str, str]:
    """Return the values of ``--limit`` by name."""
    if unset := [each for each in given or () if "=" not in each]:
        raise InputError(f"--limit is {unset[0]!r}. Give a name and a number, as in accuracy=20.")
    return dict(each.split("=", 1) for each in given or ())


def print_checks(found: "Quantitation") -> None:
    """Print for how many analytes each check passed, and which failed it."""
    checks = found.checks
    if "batch" in checks:
        checks = checks.assign(analyte=checks["analyte"] + " in batch " + checks["batch"])
    counts = checks.groupby("check", sort=False)["outcome"].value_counts().unstack(fill_value=0)
    counts = counts.reindex(index=checks["check"].unique(), columns=["pass", "fail", "not tested"], fill_value=0)
    failing = checks[checks["outcome"] == "fail"].groupby("check")["analyte"].agg(some)
    table = counts.assign(**{"failed by": failing.reindex(counts.index, fill_value="")}).reset_index()
    curves = found.curves
    counted = "Analytes times batches" if "batch" in curves else "Analytes"
    print_table(table, f"{counted}: {len(curves):,}; with a curve: {curves['slope'].notna().sum():,}")
