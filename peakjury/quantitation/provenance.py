"""What a result was made from: its files with their checksums, its options, and the versions of the programs."""

import hashlib
import importlib.metadata
import os
import platform
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from peakjury import __version__
from peakjury.core.errors import InputError, some
from peakjury.ensemble.chromatograms.baselines import BaselineChoice
from peakjury.ensemble.inputs import Inputs
from peakjury.formats.options import ReadOptions
from peakjury.formats.skyline.container import cache_of

DATA_FILE = "data file"
"""With its number, the name under which each file of the runs is listed."""
LOG = "decisions.log"
"""In a folder: who changed what, and when."""
LOG_COLUMNS = ("when", "who", "what", "run", "analyte", "before", "after")
_MOST_FILES_NAMED = 20


def inputs_used(source: Inputs, given: Mapping[str, object], baseline: BaselineChoice) -> dict[str, str]:
    """Return the files, options and versions behind a result. ``given`` has the files by their role."""
    options = vars(source.options or ReadOptions())
    return {
        "date": datetime.now().astimezone().isoformat(" ", "seconds"),
        "data": some(source.items, _MOST_FILES_NAMED) if isinstance(source.items, list) else "given in memory",
        **files_used(given),
        "baseline": "as locked" if source.locked else str(baseline),
        **{name: str(value) for name, value in options.items() if name != "transitions" and value},
        "version of peakjury": __version__,
        "version of Python": platform.python_version(),
        **{f"version of {name}": importlib.metadata.version(name) for name in ("numpy", "pandas", "numba")},
    }


def files_used(given: Mapping[str, object]) -> dict[str, str]:
    """Return each input by its role, and a file with its checksum."""
    return {role: _identify(each) for role, each in given.items()}


def last_saved(source: Inputs) -> dict[str, str]:
    """Return the size and the time of last change of each file of the runs, without reading it."""
    states = {str(file): file.stat() for file in _data_files(source) if file.exists()}
    return {f"file {name}": f"{state.st_size} {state.st_mtime_ns}" for name, state in states.items()}


def refuse_changed(before: Mapping[str, str], after: Mapping[str, str]) -> None:
    """Refuse a result whose inputs changed while it was made, since their checksums would not be of what was read."""
    for name, state in before.items():
        if after.get(name) != state:
            raise InputError(f"The {name} changed while the batch was read. Nothing was written. Run it again.")


def data_files_used(source: Inputs) -> dict[str, str]:
    """Return each file of the runs with its checksum. This reads them all once more."""
    return {f"{DATA_FILE} {number}": _identify(file) for number, file in enumerate(_data_files(source), 1)}


def _data_files(source: Inputs) -> list[Path]:
    runs = source.items if isinstance(source.items, list) else []
    return [file for run in runs for file in _files_of(run)]


def _files_of(run: Path) -> Iterator[Path]:
    yield from sorted(filter(Path.is_file, run.rglob("*"))) if run.is_dir() else [run]
    if run.suffix.lower() == ".sky":
        yield cache_of(run)


def _identify(source: object) -> str:
    """Name an input, and a file with its checksum, so that a later change to it shows."""
    if not isinstance(source, str | os.PathLike):
        return "none" if source is None else "given in memory"
    if not Path(source).is_file():
        return str(source)
    try:
        with Path(source).open("rb") as file:
            return f"{source} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"
    except OSError as error:
        return f"{source} (no checksum: {error.strerror})"
