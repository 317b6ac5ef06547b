"""The default MLflow store in a hard life. Most tests start from the release's, since a new one costs seconds."""

import contextlib
import os
import sqlite3
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlparse

import pytest

from peakjury import InputError, load_model
from peakjury.ensemble import mlflow_database
from peakjury.ensemble.mlflow_store import local_database, open_store
from peakjury.training.recording import register_model
from peakjury.training.tracking import tracked
from tests.released.surface import FILES


def register_another():
    with tracked("second") as run:
        register_model(run, load_model(FILES / "spectrum-single.pjm"), "lab")


@pytest.mark.parametrize("name", ["renamed", "50%25 #2 é 100%"])
def test_a_moved_project_keeps_its_models_and_leaves_nothing_behind(released_store, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    released_store.parent.rename(name)
    monkeypatch.chdir(name)
    assert load_model("models:/lab/latest").method == "ranker"
    register_another()
    methods = [load_model(f"models:/lab{which}").method for which in ("/1", "/latest", "@latest", "@latest-trained")]
    assert methods == ["ranker", "single", "single", "single"]
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert len(list(Path("mlruns/artifacts").rglob("model.pjm"))) == 2


def test_files_that_stayed_in_the_old_folder_are_still_found(released_store, tmp_path, monkeypatch):
    """After a move, the release went on writing models where the project had been."""
    (tmp_path / "new" / "mlruns").mkdir(parents=True)
    (released_store / "mlflow.db").rename(tmp_path / "new" / "mlruns" / "mlflow.db")
    monkeypatch.chdir(tmp_path / "new")
    assert load_model("models:/lab/1").method == "ranker"


def test_a_database_that_a_percent_sign_sent_elsewhere_is_brought_home(released_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released_store.parent.rename("my%20project")
    monkeypatch.chdir("my%20project")
    mlflow_database.follow_move(Path("mlruns/mlflow.db").resolve())
    (tmp_path / "my project" / "mlruns").mkdir(parents=True)
    Path("mlruns/mlflow.db").rename(tmp_path / "my project" / "mlruns" / "mlflow.db")
    with open_store():
        assert Path("mlruns/mlflow.db").exists()
    assert load_model("models:/lab/1").method == "ranker"


def test_the_address_on_a_network_drive_names_no_host_and_survives_lengthening():
    root = mlflow_database.artifact_root(PureWindowsPath(r"\\server\share\my lab\mlruns\mlflow.db"))
    parts = urlparse(urlparse(root).geturl())
    assert (parts.scheme, parts.netloc) == ("file", "")
    assert unquote(parts.path).replace("/", "\\") == r"\\server\share\my lab\mlruns\artifacts"


def test_a_store_on_a_network_drive_records_and_gives_back_models(monkeypatch, caplog):
    if not os.environ.get("PEAKJURY_SHARE"):
        pytest.skip("PEAKJURY_SHARE does not name a folder on a network drive of Windows'")
    project = Path(tempfile.mkdtemp(" 1", dir=os.environ["PEAKJURY_SHARE"]))
    monkeypatch.chdir(project)
    monkeypatch.setattr(Path, "resolve", lambda path, **_: path.absolute())  # Wine would give the folder behind it
    assert local_database().drive.startswith("\\\\")
    register_another()
    assert load_model("models:/lab/1").method == "single"
    assert len(list(project.glob("mlruns/artifacts/*/artifacts/model/data/model.pjm"))) == 1
    assert "MLflow could not" not in caplog.text


def moved_after(script, store, monkeypatch):
    """Change the store's schema, move its project, and return its database."""
    with contextlib.closing(sqlite3.connect(store / "mlflow.db")) as database:
        database.executescript(script)
    monkeypatch.chdir(store.parents[1])
    monkeypatch.chdir(store.parent.rename("moved"))
    return Path("mlruns/mlflow.db")


@pytest.mark.parametrize(
    "later", ["", "ALTER TABLE experiments RENAME TO studies; DROP TABLE runs; DROP TABLE registered_models;"]
)
def test_a_store_of_another_schema_version_is_not_touched(released_store, monkeypatch, caplog, later):
    path = moved_after(later + "UPDATE alembic_version SET version_num = 'later'", released_store, monkeypatch)
    with contextlib.closing(sqlite3.connect(path)) as database:
        before = database.execute("SELECT source FROM model_versions").fetchall()
    with tracked("after") as run:
        assert not run
    assert "tracking is off" in caplog.text
    with contextlib.closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT source FROM model_versions").fetchall() == before


def test_a_move_is_not_followed_by_halves_where_a_column_is_unknown(released_store, monkeypatch, caplog):
    moved_after("ALTER TABLE logged_models RENAME COLUMN artifact_location TO place", released_store, monkeypatch)
    with open_store() as client:
        assert client.get_experiment("1").artifact_location == (released_store / "artifacts").as_uri()
    assert "Move it back, or upgrade peakjury" in caplog.text


def test_a_deleted_experiment_stays_deleted_and_tracking_goes_on(released_store):
    with open_store() as client:
        client.delete_experiment("1")
    with tracked("after") as run:
        assert run
    assert [found.info.run_name for found in client.search_runs([run.experiment_id])] == ["after"]
    assert client.get_experiment("1").lifecycle_stage == "deleted"
    assert load_model("models:/lab/1").method == "ranker"


def test_first_runs_at_once_make_one_store_in_place_of_a_half_made_one(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("mlruns").mkdir()
    with contextlib.closing(sqlite3.connect("mlruns/mlflow.db")) as database:
        database.executescript("CREATE TABLE experiments (name); CREATE TABLE _alembic_tmp_experiments (name);")
    together = threading.Barrier(3)

    def first_run(name):
        together.wait()
        with tracked(name) as run:
            return run

    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(first_run, "abc"))
    recorded = runs[0].client.search_runs([runs[0].experiment_id])
    assert sorted((run.info.run_name, run.info.status) for run in recorded) == [(name, "FINISHED") for name in "abc"]
    assert caplog.text.count("half made") == 1


def test_an_interrupted_making_leaves_no_database(tmp_path):
    def interrupted(path):
        path.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mlflow_database.prepare(tmp_path / "mlflow.db", interrupted)
    assert not list(tmp_path.iterdir())


def test_a_store_with_runs_or_a_damaged_one_is_never_replaced(released_store):
    path = released_store / "mlflow.db"
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE _alembic_tmp_experiments (name)")
    assert load_model("models:/lab/1").method == "ranker"
    path.write_text("not a database" * 100)
    with pytest.raises(InputError, match="cannot fetch"):
        load_model("models:/lab/1")
    assert path.read_text() == "not a database" * 100
