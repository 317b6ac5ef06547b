"""``peakjury lock``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakjury.cli.options import Data, Jobs, Track
from peakjury.cli.printing import print_table
from peakjury.cli.quantify import Assay, Curve, Limit, Reject, Weighting, limit_changes
from peakjury.cli.reading import reads_data
from peakjury.cli.writing import writes_tables
from peakjury.core.limits import AREA_TOLERANCE
from peakjury.formats.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 20


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    @reads_data
    @writes_tables
    def lock(
        data: Data,
        out: Annotated[Path, typer.Option(metavar="LOCKED.csv", help="Where to write the method; .csv or .tsv.")],
        samples: Annotated[
            Path | None, typer.Option(metavar="SHEET", help="The sample sheet, with the standards and QCs.")
        ] = None,
        annotations: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Your decisions: which peak is meant, and how you draw it.")
        ] = None,
        model: Annotated[
            str | None, typer.Option("--model", metavar="MODEL", help="The model that finds this batch's peaks.")
        ] = None,
        curve: Curve = "linear",
        weighting: Weighting = "1/x2",
        reject: Reject = True,
        limit: Limit = None,
        assay: Assay = None,
        track: Track = True,
        jobs: Jobs = 1,
        *,
        options: ReadOptions,
    ) -> None:
        """Choose how to integrate each analyte by its standards, and write that as a method for later batches."""
        from peakjury.quantitation.locking import workflow

        table = workflow.lock(
            data,
            samples,
            out,
            model=model,
            annotations=annotations,
            curve=curve,
            weighting=weighting,
            reject=reject,
            limits=limit_changes(limit),
            assay=assay,
            track=track,
            options=options,
            jobs=jobs,
        )
        _print_search(table)
        typer.echo(f"Wrote {out}, with {table['analyte'].nunique():,} analytes. Give it after --locked.")


def _print_search(table: "pd.DataFrame") -> None:
    import pandas as pd

    search = pd.DataFrame(table.attrs["search"])
    if search.empty:
        return
    changed = search[~search["default"]].drop(columns="default")
    if len(changed):
        names = {"right_by_default": "right with default", "right_left_out": "right with choice"}
        title = f"Analytes with another setting than the default: {len(changed):,}"
        print_table(changed.head(_MOST_SHOWN).rename(columns=names), title)
    if standards := search["standards"].sum():
        typer.echo(
            f"Of {standards:,} standards, {search['right_by_default'].sum():,} are within "
            f"{AREA_TOLERANCE:.0%} with the default setting, and {search['right_left_out'].sum():,} with the settings "
            "that are chosen when their own level is left out."
        )
