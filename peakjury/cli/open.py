"""``peakjury open``."""

from pathlib import Path
from typing import Annotated

import typer

from peakjury.cli.options import Baseline, Jobs, Locked, baseline_choice
from peakjury.cli.reading import reads_data
from peakjury.formats.options import ReadOptions


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("open")
    @reads_data
    def open_in_browser(
        folder: Annotated[
            Path,
            typer.Argument(metavar="FOLDER", help="The runs, with the method and sample sheet; or a Skyline document."),
        ],
        samples: Annotated[
            Path | None, typer.Option(metavar="SHEET", help="The sample sheet.  [default: the folder's]")
        ] = None,
        model: Annotated[
            str | None,
            typer.Option("--model", metavar="MODEL", help="A file or models:/NAME@ALIAS.  [default: the folder's]"),
        ] = None,
        locked: Locked = None,
        baseline: Baseline = None,
        all_peaks: Annotated[
            bool | None,
            typer.Option(
                "--all-peaks/--one-peak", help="A table of every peak of each chromatogram.  [default: as last time]"
            ),
        ] = None,
        browser: Annotated[bool, typer.Option(help="Open the page in the default browser.")] = True,
        port: Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 for any free one.")] = 0,
        name: Annotated[str, typer.Option(help="Under which MLflow registers a learned model.")] = "peakjury",
        track: Annotated[bool, typer.Option(help="Register a learned model in MLflow.")] = True,
        jobs: Jobs = 1,
        *,
        options: ReadOptions,
    ) -> None:
        """Pick a folder of runs or a Skyline document, and review, quantify, teach and export in the browser."""
        from peakjury.workspace.window import open_folder

        with open_folder(
            folder,
            samples=samples,
            model=model,
            locked=locked,
            baseline=baseline_choice(baseline),
            all_peaks=all_peaks,
            browser=browser,
            port=port,
            name=name,
            track=track,
            options=options,
            jobs=jobs,
        ) as window:
            typer.echo(f"{folder} is open at {window.address}\nDecisions are saved as you make them. Ctrl-C stops.")
            window.wait()
