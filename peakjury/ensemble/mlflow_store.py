"""Opening the MLflow store, and fetching models from its registry. MLflow is imported only on a call."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from peakjury.core.errors import InputError
from peakjury.core.files import can_write_in
from peakjury.ensemble.mlflow_database import FOLDER, follow_move, gone_astray, locked, prepare

MODEL_FILE = "model.pjm"
QUIET_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
}
"""Defaults that stop MLflow from calling home, chattering, and waiting minutes for a dead server."""


def local_database() -> Path | None:
    """Return the default store's database, or nothing where ``MLFLOW_TRACKING_URI`` names another store."""
    return None if os.environ.get("MLFLOW_TRACKING_URI") else Path(FOLDER, "mlflow.db").resolve()


def tracking_uri() -> str:
    """Return the address of the store in use."""
    database = local_database()
    return _sqlite_uri(database) if database else os.environ["MLFLOW_TRACKING_URI"]


def _sqlite_uri(database: Path) -> str:
    """SQLAlchemy writes the address, because whether it reads ``%`` as an escape depends on its version."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=database.as_posix()).render_as_string()


def import_mlflow() -> Any:
    """Import MLflow with the quiet defaults."""
    for name, value in QUIET_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow


def require_store(cure: str) -> None:
    """Refuse to go on where nothing has been recorded, rather than make an empty store."""
    database = local_database()
    if database and not database.exists() and not gone_astray(database):
        raise InputError(f"There is no MLflow store at {database}. {cure}")


@contextmanager
def open_store() -> Iterator[Any]:
    """Yield a client, which stays valid. The default store is made if need be, and is ours alone within the block."""
    connect = import_mlflow().MlflowClient
    database = local_database()
    if database:
        database.parent.mkdir(exist_ok=True)
    if not database or not can_write_in(database.parent):
        yield connect(tracking_uri(), tracking_uri())
        return
    with locked(database):
        prepare(database, lambda new: connect(_sqlite_uri(new), _sqlite_uri(new)).search_experiments(max_results=1))
        client = connect(tracking_uri(), tracking_uri())  # this refuses a schema of any version but MLflow's own
        follow_move(database)
        yield client


def fetch_model(uri: str, folder: Path) -> Path:
    """Download ``models:/NAME@ALIAS``, ``NAME/VERSION`` or ``NAME/latest`` into ``folder``; return its model file."""
    require_store(f"For {uri}, run where you trained, or give the model's file.")
    try:
        with open_store() as client:
            source = _version(client, uri.removeprefix("models:/")).source
        import_mlflow().artifacts.download_artifacts(source, dst_path=str(folder), tracking_uri=tracking_uri())
        return next(folder.rglob(MODEL_FILE))
    except Exception as error:  # MLflow passes on the errors of whichever database or server it talks to
        raise InputError(
            f"{uri}: cannot fetch it ({error}). Write models:/NAME@ALIAS, models:/NAME/VERSION or models:/NAME/latest; "
            "`peakjury ui` lists the registered models."
        ) from None


def _version(client: Any, reference: str) -> Any:
    mark = "@" if "@" in reference else "/"
    name, _, label = reference.rpartition(mark)
    if label.lower() == "latest":  # MLflow allows no alias of this name
        return max(client.get_registered_model(name).latest_versions, key=lambda version: int(version.version))
    return client.get_model_version_by_alias(name, label) if mark == "@" else client.get_model_version(name, label)
