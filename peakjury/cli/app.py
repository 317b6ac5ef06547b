"""The ``peakjury`` command. Command modules import the library inside their functions, so that help is instant."""

import atexit
import codecs
import gc
import io
import logging
import signal
import sys
from typing import Annotated

import typer

from peakjury import __version__
from peakjury.cli import (
    classify,
    compare,
    convert,
    deconvolve,
    features,
    image,
    inspect,
    lock,
    match,
    normalise,
    open,
    picking,
    quantify,
    review,
    starting,
    training,
)
from peakjury.cli.wildcards import expand_wildcards
from peakjury.core.errors import InputError, log

_NEW_OBJECTS_PER_COLLECTION = 10_000
"""At Python's default, a tenth of a short command goes into collecting garbage among the imports."""
_OUT_OF_MEMORY = (
    "This computer ran out of memory. Give fewer runs at a time, or fewer --jobs. "
    "Chromatograms take least as Parquet, which `peakjury convert` writes."
)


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

    for module in (
        open,
        picking,
        review,
        compare,
        quantify,
        lock,
        training,
        convert,
        inspect,
        deconvolve,
        normalise,
        features,
        classify,
        match,
        image,
        starting,
    ):
        module.register(app)
    return app


def _only(app: typer.Typer, first_word: list[str]) -> typer.Typer:
    """Return the app with just the command that is named, if any is, since setting up the others takes time."""
    named = [
        each for each in app.registered_commands if [each.name or getattr(each.callback, "__name__", "")] == first_word
    ]
    app.registered_commands = named or app.registered_commands
    return app


class _Notes(logging.Handler):
    """Prints to whatever standard error is at the time, so that a progress bar can make room.

    A warning that every run of a batch draws in the same words is printed once.
    """

    def __init__(self) -> None:
        super().__init__()
        self._last_warning = ""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            print(message, file=sys.stderr)
        elif message != self._last_warning:
            self._last_warning = message
            print(f"Warning: {message}", file=sys.stderr)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Print what a console's code page lacks: mu as the micro sign if it has that, anything else as an escape."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    spelled = "\N{MICRO SIGN}" if letter == "\N{GREEK SMALL LETTER MU}" else letter
    encoding = sys.stdout.encoding or "ascii"
    return (
        spelled if spelled != letter and spelled.encode(encoding, "ignore") else ascii(letter)[1:-1]
    ), error.start + 1


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit: with status 2 and one message on bad input."""
    if arguments is None:  # the process is the command's own
        gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
        arguments = expand_wildcards(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    codecs.register_error("peakjury-console", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="peakjury-console")
    notes, level = _Notes(), log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    # A polite kill unwinds like Ctrl-C, which removes scratch files and marks the MLflow run.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _only(build(), arguments[:1])(arguments, prog_name="peakjury")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(f"Error: {_OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(notes)
        log.setLevel(level)
