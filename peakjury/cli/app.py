"""The ``peakjury`` command. Command modules import the library inside their functions, so that help is instant."""

import logging
import signal
import sys
from typing import Annotated

import typer

from peakjury import __version__
from peakjury.cli import classify, convert, deconvolve, features, image, match, picking, review, starting, training
from peakjury.core.errors import InputError, log


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"peakjury {__version__}")
        raise typer.Exit


def build() -> typer.Typer:
    """Assemble the commands."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback()
    def peakjury(
        version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
    ) -> None:
        """Pick peaks in chromatograms, spectra and ion-mobility maps, as your lab would."""

    for module in (picking, review, training, convert, deconvolve, features, classify, match, image, starting):
        module.register(app)
    return app


class _Notes(logging.Handler):
    """Prints to whatever standard error is at the time, so that a progress bar can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit: with status 2 and one message on bad input."""
    notes, level = _Notes(), log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    # A polite kill unwinds like Ctrl-C, which removes scratch files and marks the MLflow run.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        build()(arguments, prog_name="peakjury")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(notes)
        log.setLevel(level)
