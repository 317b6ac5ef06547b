"""The default MLflow store's SQLite file: making it whole or not at all, and keeping it valid when its folder moves.

MLflow makes a database by a long chain of migrations, which neither a second process nor an interruption may meet. It
also stores absolute addresses, and offers no call that changes them.
"""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

from peakjury.core.errors import log
from peakjury.core.files import whole_file

FOLDER = "mlruns"
ARTIFACTS = "artifacts"
_WAIT_S = 600
"""For another process to make the store, which takes seconds; this allows for a busy network drive."""
_ROOTS = ("experiments", "artifact_location")
_ADDRESSES = (
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("logged_models", "artifact_location"),
)


def artifact_root(database: PurePath) -> str:
    """Return the address of the folder for the runs' files.

    On a network drive, MLflow refuses ``file://server/share``, and takes the server only as a part of the path. Its
    second slash is written as an escape, because Python drops plain ones when MLflow lengthens the address.
    """
    address = (database.parent / ARTIFACTS).as_uri()
    return address.replace("file://", "file:///%5C", 1) if urlparse(address).netloc else address


@contextmanager
def locked(database: Path) -> Iterator[None]:
    """Keep other processes waiting. SQLite's lock works on every system, and ends with its process."""
    with closing(sqlite3.connect(database.with_name(".lock"), timeout=_WAIT_S, isolation_level=None)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


def prepare(database: Path, make: Callable[[Path], object]) -> None:
    """Leave a whole database. ``make`` has MLflow write a new one. Call this ``locked``."""
    if not database.exists() and (astray := gone_astray(database)):
        _install(astray, database)
        log.warning("The MLflow database was at %s. From now on its copy, %s, is used.", astray, database)
    if database.exists() and _is_half_made(database):
        database.replace(database.with_name(database.name + ".half-made"))
        log.warning("%s was left half made, with no run in it. It is made anew.", database)
    if not database.exists():
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            make(Path(folder, database.name))
            _install(Path(folder, database.name), database)


def gone_astray(database: Path) -> Path | None:
    """Return this store's database if it lies where a ``%20`` in the path, read as an escape, would lead."""
    other = Path(unquote(str(database)))
    if other == database or not other.is_file() or _is_half_made(other):
        return None
    with closing(sqlite3.connect(other)) as connection:
        return other if artifact_root(database) in _roots(connection) else None


def _install(source: Path, database: Path) -> None:
    with whole_file(database) as scratch:
        shutil.copyfile(source, scratch)


def _is_half_made(database: Path) -> bool:
    """MLflow adds its default experiment last of all. A store that holds anyone's work is never half made."""
    with closing(sqlite3.connect(database, timeout=_WAIT_S)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        known = tables & {"experiments", "runs", "registered_models"}
        filled = {table for table in known if connection.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchone()}
    if filled - {"experiments"}:
        return False
    if any(table.startswith("_alembic_tmp_") for table in tables):
        return True
    of_unknown_schema = "alembic_version" in tables and not {"experiments", "runs"} <= tables
    return not filled and not of_unknown_schema


def _has_addresses(connection: sqlite3.Connection, places: Iterable[tuple[str, str]]) -> bool:
    query = "SELECT 1 FROM pragma_table_info(?) WHERE name = ?"
    return all(connection.execute(query, place).fetchone() for place in places)


def _roots(connection: sqlite3.Connection) -> set[str]:
    if not _has_addresses(connection, [_ROOTS]):
        return set()
    return {root for (root,) in connection.execute("SELECT artifact_location FROM experiments") if root}


def follow_move(database: Path) -> None:
    """Correct the addresses of a store that has moved. Call this ``locked``, once MLflow has accepted the schema."""
    here = artifact_root(database)
    endings = (f"/{FOLDER}/{ARTIFACTS}", f"/{database.parent.name}/{ARTIFACTS}")
    with closing(sqlite3.connect(database, timeout=_WAIT_S)) as connection, connection:
        for old in _roots(connection) - {here}:
            if not (old.startswith("file:") and old.endswith(endings)):
                continue
            if not _has_addresses(connection, _ADDRESSES):
                log.warning(
                    "The MLflow store %s has moved, and peakjury does not know the tables of this version of MLflow. "
                    "Its files are still looked for at %s. Move it back, or upgrade peakjury.",
                    database,
                    old,
                )
                return
            connection.execute("UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?", (here, old))
            for table, column in _ADDRESSES:
                for row, address in connection.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
                    moved = _moved(address or "", old, here)
                    if moved:
                        connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (moved, row))


def _moved(address: str, old: str, here: str) -> str | None:
    """Return where files under ``old`` are now; nothing if they were never there, or have stayed behind."""
    if not address.startswith(f"{old}/"):
        return None
    moved = here + address.removeprefix(old)
    return moved if _exists(moved) or not _exists(address) else None


def _exists(address: str) -> bool:
    return os.path.exists(url2pathname(urlparse(address).path))  # noqa: PTH110 (Path.exists raises if it may not look)
