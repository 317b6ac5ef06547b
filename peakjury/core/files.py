"""Writing files whole or not at all."""

import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from peakjury.core.errors import InputError

StrPath = str | os.PathLike[str]
_KEPT_OF_NAME = 40
"""So many of a name's last characters go into that of its scratch file, which must not become too long."""
_PAUSES_S = (0.05, 0.15, 0.4)
_OPEN_FILES_STAY = sys.platform == "win32"
"""Whether a file that is read-only, or open in a program such as Excel, cannot be replaced."""


def as_path(value: StrPath) -> Path:
    """Return a file's name as a path, and refuse anything else."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"A file is needed here, not a value of type {type(value).__name__}. Give its path.")
    return Path(value)


def statuses(path: Path) -> list[os.stat_result]:
    """Return the status of a file; of a run that is a folder, that of each file in it."""
    files = [entry for entry in path.iterdir() if entry.is_file()] if path.is_dir() else []
    return [file.stat() for file in files or [path]]


def can_write_in(folder: Path) -> bool:
    """Try to make a file there. ``os.access`` ignores Windows' access lists, and ``tempfile`` then tries for ever."""
    trial = _scratch_for(folder / "trial")
    try:
        trial.touch(exist_ok=False)
    except OSError:
        return False
    with suppress(OSError):
        _patiently(trial.unlink)
    return True


def check_writable(path: StrPath) -> Path:
    """Refuse an output path before any long work is spent on it, and make its folder."""
    target = _with_folder(path)
    if not can_write_in(target.parent):
        raise InputError(f"Cannot write in {target.parent}. Choose another place for {target.name}.")
    if _OPEN_FILES_STAY and target.is_file():
        try:
            _patiently(lambda: target.open("r+b").close())
        except OSError as error:
            raise _cannot_write(target, error) from None
    return target


@contextmanager
def whole_file(path: StrPath, *, rescue: bool = True) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which becomes ``path`` only if the block succeeds.

    If the old file cannot be replaced, the new one is kept beside it with ``rescue``, and the error says where.
    """
    target = _with_folder(path)
    scratch = _scratch_for(target)
    try:
        yield scratch
        try:
            _patiently(lambda: scratch.replace(target))
        except OSError as error:
            if not (rescue and target.exists()):
                raise
            kept = scratch.rename(_free_name(target))
            raise InputError(
                f"Cannot replace {target}: {error.strerror or error}. The result is in {kept} instead. "
                "Close the old file in other programs, then give the new one its name."
            ) from None
    except OSError as error:
        raise _cannot_write(target, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _with_folder(path: StrPath) -> Path:
    """Refuse what is no name for an output file, and make its folder."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    if target.name.lower().endswith((".sky", ".skyd", ".sky.zip")):
        raise InputError(f"{target} is named as a Skyline document, and those are never written. Choose another name.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder of {target}: {error.strerror}. Choose another place.") from None
    return target


def _cannot_write(target: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {target}: {error.strerror or error}. Close it in other programs, or choose another place."
    )


def _scratch_for(target: Path) -> Path:
    return target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name[-_KEPT_OF_NAME:]}")


def _free_name(target: Path) -> Path:
    """Return ``new-NAME``, or else ``new2-NAME`` and so on. The ending stays, since it tells the format."""
    prefixes = chain(["new"], (f"new{number}" for number in count(2)))
    names = (target.with_name(f"{prefix}-{target.name[-_KEPT_OF_NAME:]}") for prefix in prefixes)
    return next(name for name in names if not name.exists())


def _patiently(action: Callable[[], object]) -> None:
    """On Windows, a virus scanner or an indexer holds a file for a moment."""
    for pause in _PAUSES_S:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()
