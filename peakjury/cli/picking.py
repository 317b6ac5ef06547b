"""``pick``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from peakjury.cli.options import (
    AllPeaks,
    Baseline,
    Candidates,
    Choice,
    Data,
    Decisions,
    Jobs,
    Locked,
    Scheduler,
    baseline_choice,
    check_output,
)
from peakjury.cli.reading import reads_data
from peakjury.cli.writing import writes_tables
from peakjury.formats.options import ReadOptions


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    @reads_data
    @writes_tables
    def pick(
        data: Data,
        out: Annotated[Path, typer.Option(metavar="PICKS.csv", help="Where to write; .csv, .tsv or .parquet.")],
        model: Annotated[
            str | None, typer.Option(help="A model file or models:/NAME@ALIAS.  [default: bundled]")
        ] = None,
        annotations: Decisions = None,
        locked: Locked = None,
        pipeline: Annotated[str | None, typer.Option(metavar="SPEC", help="Use just this pipeline.")] = None,
        candidates: Candidates = 1,
        format: Annotated[
            Choice, typer.Option(metavar="table|skyline|matrix|msstats", help="What to write.")
        ] = "table",
        value: Annotated[
            Choice | None,
            typer.Option(
                metavar="area|net_area|robust_area|ratio",
                help="What fills a matrix, or MSstats's table.  [default: area; for MSstats, net_area]",
            ),
        ] = None,
        samples: Annotated[
            Path | None, typer.Option(metavar="SHEET", help="For MSstats: each run's label and group.")
        ] = None,
        max_q: Annotated[
            float | None, typer.Option(metavar="Q", help="With decoys: write only the targets up to this q-value.")
        ] = None,
        across_runs: Annotated[bool, typer.Option(help="Count an analyte's other runs as evidence.")] = True,
        per_trace: Annotated[bool, typer.Option("--per-trace", help="A row, height and area for each trace.")] = False,
        deconvolve: Annotated[bool, typer.Option("--deconvolve", help="Give overlapped peaks their own area.")] = False,
        baseline: Baseline = None,
        explain: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Also write what each pipeline made of each peak.")
        ] = None,
        all_peaks: AllPeaks = False,
        online: Annotated[bool, typer.Option("--online", help="Maps: extract peaks spectrum by spectrum.")] = False,
        reference: Annotated[Path | None, typer.Option(metavar="FILE", help="Maps: name peaks from this list.")] = None,
        jobs: Jobs = 1,
        scheduler: Scheduler = None,
        *,
        options: ReadOptions,
    ) -> None:
        """Pick peaks, with the bundled model unless another is given."""
        from peakjury.core.errors import InputError
        from peakjury.ensemble import picking
        from peakjury.formats.chromatograms.picks import FORMATS, VALUES, write_picks
        from peakjury.formats.folders import list_files

        if format not in FORMATS or (per_trace and format not in ("table", "msstats")):
            raise InputError(f"--format must be {', '.join(FORMATS)}; with --per-trace, only table or msstats.")
        if value not in {"matrix": (None, *VALUES, "ratio"), "msstats": (None, *VALUES)}.get(format, (None, "area")):
            raise InputError(
                f"--value must be {', '.join(VALUES)} or ratio, and is for --format matrix. MSstats takes no ratio."
            )
        if value == "ratio" and (max_q is not None or samples):
            raise InputError("--max-q and --samples do not go with --value ratio. Take net areas, or leave them out.")
        if samples and samples.resolve() == out.resolve():
            raise InputError(f"{out} holds the sample sheet. Give --out another name.")
        if value == "ratio" and all_peaks:
            raise InputError("A ratio needs one peak for each analyte. Leave out --all-peaks.")
        if explain and value == "ratio":
            raise InputError("--explain does not go with --value ratio. Run pick again without that.")
        if explain and check_output(explain, annotations, model, "--explain").resolve() == out.resolve():
            raise InputError(f"--explain and --out are both {out}. Give each its own file.")
        if explain and explain.resolve() in map(Path.resolve, data):
            raise InputError(f"{explain} is both read and written. Give --explain another name.")
        if locked and locked.resolve() == out.resolve():
            raise InputError(f"{out} holds the locked method. Give --out another name.")
        files = list_files(data, check_output(out, annotations, model))
        how: dict[str, Any] = {
            "model": model,
            "annotations": annotations,
            "locked": locked,
            "pipeline": pipeline,
            "across_runs": across_runs,
            "deconvolve": deconvolve,
            "baseline": baseline_choice(baseline),
            "online": online,
            "reference": reference,
            "options": options,
            "jobs": jobs,
            "scheduler": scheduler,
        }
        if value == "ratio":
            from peakjury.formats.tables.table import write_table
            from peakjury.quantitation.workflow import ratio_matrix

            write_table(ratio_matrix(files, **how), out)
            typer.echo(f"Wrote {out}: each quantifier's net area over its internal standard's.")
            return
        picks = picking.pick(
            files,
            candidates=candidates,
            per_trace=per_trace or format == "msstats",
            max_q=max_q,
            explain=explain,
            all_peaks=all_peaks,
            **how,
        )
        write_picks(picks, out, format, value=value, samples=samples)
        typer.echo(f"Wrote {out} (runs: {picks['run'].nunique():,}; rows of picks: {len(picks):,}).")
