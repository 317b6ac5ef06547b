"""The options of every command that reads chromatograms."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from peakjury.core.errors import some
from peakjury.formats.context import reading
from peakjury.formats.options import ReadOptions

QValue = Annotated[float, typer.Option(min=0, max=1, help="Of .osw annotations, use the peaks up to this q-value.")]

_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "transitions": (Path | None, "FILE", "Transition list (table, TraML, PQP): groups traces, or extracts them."),
    "time_unit": (str | None, "s|min|ms|h", "Unit of time in data files that state none."),
    "library_time_unit": (str | None, "s|min", "Unit of the transition list's times, if they are not iRT."),
    "tolerance": (str | None, "10ppm|0.5Da", "m/z tolerance to either side.  [default: 25ppm; 0.055Da for SRM]"),
    "rt_window": (float | None, "SECONDS", "Full width of the window around the expected time."),
    "mobility_window": (float | None, "WIDTH", "Extract only this width around the expected ion mobility."),
    "isolation": (str | None, "25|5:20", "Width, or reach down:up, of isolation windows that state none."),
    "ms1": (bool, None, "Extract precursors from MS1 scans too."),
    "columns": (str | None, "traces|analytes|runs", "What the columns of a wide table are."),
    "encoding": (str | None, "NAME", "Code page of text files that are not Unicode, such as cp1251."),
    "column": (list[str] | None, "ROLE=HEADER", "Which column serves for what, as precursor=Mass1. Repeatable."),
    "worksheet": (list[str] | None, "NAME", "The tab to read, in a workbook where several fit. Repeatable."),
    "skip_unreadable": (bool, None, "Go on without a run that cannot be read, and record that in the results."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Do as ``reads_data`` does, with just the options that concern tables."""
    return reads_data(command, ("encoding", "column", "worksheet"))


def reads_data(command: Callable[..., None], names: Collection[str] = tuple(_OPTIONS)) -> Callable[..., None]:
    """Give a command one option for each field of ``ReadOptions``, in place of its keyword parameter ``options``."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        options = ReadOptions(**{name: given.pop(name) for name in names})
        with reading(options) as context:
            command(**given, options=options)
        if given.get("out") and options.skip_unreadable:
            _list_unreadable(context.findings.unreadable, Path(given["out"]))

    parameters = [found for found in inspect.signature(command).parameters.values() if found.name != "options"]
    for name in names:
        kind, metavar, text = _OPTIONS[name]
        annotation = Annotated[kind, typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text)]  # type: ignore[valid-type]
        default = getattr(ReadOptions, name)
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    gathered.__dict__["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def _list_unreadable(problems: dict[Path, str], out: Path) -> None:
    """Keep, beside a result, the list of the files that it lacks."""
    import pandas as pd

    from peakjury.formats.tables.writing import write_table

    record = out.with_name(f"{out.stem}.unreadable.csv")
    if not problems:
        record.unlink(missing_ok=True)
        return
    write_table(pd.DataFrame({"unreadable": list(map(str, problems)), "problem": list(problems.values())}), record)
    typer.echo(f"Left out as unreadable: {some(path.name for path in problems)}. {record} says why.")
