"""One server for a folder."""

import getpass
import os
import platform
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from peakjury.core.errors import InputError
from peakjury.workspace.folder import OWN

_WAIT_S = 0.5


def user_name() -> str:
    """Return the name of the account that runs this process."""
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return "unknown"


@contextmanager
def claim(folder: Path) -> Iterator[Callable[[str], None]]:
    """Hold the folder, or say where it is open already. Yield the function that notes the server's address.

    SQLite's lock works on every system and ends with its process, so a killed server leaves nothing to clear away.
    """
    note = folder / OWN / "address"
    try:
        note.parent.mkdir(exist_ok=True)
        lock = sqlite3.connect(note.with_name("lock"), timeout=_WAIT_S, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise _unwritable(folder, error) from None
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
            note.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                raise _unwritable(folder, error) from None
            raise InputError(f"{folder} is already open {_read(note)}\nGo there, or stop that one first.") from None
        try:
            yield partial(_write, note)
        finally:
            note.unlink(missing_ok=True)


def _write(note: Path, address: str) -> None:
    """Only this account may read the note, since it holds the token."""
    with os.fdopen(os.open(note, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as out:
        out.write(f"by {user_name()} on {platform.node()}, at {address}")


def _read(note: Path) -> str:
    with suppress(OSError):
        return note.read_text(encoding="utf-8")
    return "under another account."


def _unwritable(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"Cannot write in {folder} ({error}), where decisions are saved. Copy the runs to your own folder."
    )
