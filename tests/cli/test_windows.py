"""The command line as Windows hands it over."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from peakjury.cli.wildcards import expand_wildcards

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
SHORTCUT = Path(__file__).parents[2] / "scripts" / "open-in-peakjury.cmd"


@pytest.fixture
def batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLATE", "Batch 2")
    for folder in ("Batch 2", "Batch [2]", "Batch 3", "$PLATE"):
        Path(folder).mkdir()
        Path(folder, "b.csv").touch()
        Path(folder, "a.csv").touch()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("Batch [2]", ["Batch [2]"]),
        ("Batch [3]", ["Batch [3]"]),
        ("Batch [2]/*.csv", ["Batch [2]/a.csv", "Batch [2]/b.csv"]),
        ("Batch ?", ["Batch 2", "Batch 3"]),
        ("$PLATE", ["$PLATE"]),
        ("${PLATE}/a.*", ["Batch 2/a.csv"]),
        ("savgol*2 | derivative", ["savgol*2 | derivative"]),
        ("", [""]),
    ],
)
def test_wildcards_are_expanded_but_no_name_turns_into_another(batches, given, expected):
    assert [word.replace(os.sep, "/") for word in expand_wildcards([given])] == expected


def test_a_command_writes_into_the_folder_that_was_named(batches):
    subprocess.run([sys.executable, "-m", "peakjury", "simulate", "--runs", "1", "--out", "Batch [2]"], check=True)
    assert list(Path().rglob("traces.parquet")) == [Path("Batch [2]", "traces.parquet")]


@on_windows
def test_a_folder_that_is_dropped_on_the_shortcut_reaches_open(tmp_path):
    """An empty one, so that the server does not start."""
    folder = tmp_path / "R&D batch [2]"
    folder.mkdir()
    done = subprocess.run(f'cmd /c ""{SHORTCUT}" "{folder}""', input="\n", capture_output=True, text=True, timeout=120)
    assert f"Error: {folder.resolve()}" in done.stderr
