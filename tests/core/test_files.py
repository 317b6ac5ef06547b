"""Files are written whole or not at all."""

import sys
from pathlib import Path

import pytest

from peakjury import InputError
from peakjury.core import files
from peakjury.core.files import check_writable, whole_file


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def refuse(monkeypatch, method, when):
    plain = getattr(Path, method)

    def guarded(*arguments, **options):
        if when(*arguments):
            raise PermissionError(13, "Access is denied")
        return plain(*arguments, **options)

    monkeypatch.setattr(Path, method, guarded)


def test_the_longest_legal_name_can_be_written(tmp_path):
    target = tmp_path / ("n" * 248 + ".csv.gz")
    with whole_file(target) as scratch:
        assert scratch.name.endswith(".csv.gz")
        scratch.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_holds_is_waited_for_briefly(tmp_path, monkeypatch, refusals):
    target = tmp_path / "results.xlsx"
    target.write_text("old")
    held = iter(range(refusals))
    replace = Path.replace

    def replace_unless_held(self, other):
        if next(held, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(self, other)

    def write():
        with whole_file(target) as scratch:
            scratch.write_text("new")

    monkeypatch.setattr(Path, "replace", replace_unless_held)
    if refusals == 2:
        write()
    else:
        with pytest.raises(InputError, match=r"The result is in .*new-results.xlsx"):
            write()
    left = {"results.xlsx": "new"} if refusals == 2 else {"results.xlsx": "old", "new-results.xlsx": "new"}
    assert contents(tmp_path) == left


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A workbook that is open in Excel. Windows does the holding itself; elsewhere it is faked."""
    target = tmp_path / "results.xlsx"
    target.write_text("old")
    if sys.platform == "win32":
        import _winapi

        share_read = 1
        handle = _winapi.CreateFile(str(target), _winapi.GENERIC_READ, share_read, 0, _winapi.OPEN_EXISTING, 0, 0)
        yield target
        _winapi.CloseHandle(handle)
        return
    monkeypatch.setattr(files, "_OPEN_FILES_STAY", True)
    refuse(monkeypatch, "open", lambda path, mode="r", *_: path == target and mode != "r")
    refuse(monkeypatch, "replace", lambda _, other: other == target)
    yield target


def test_an_open_workbook_is_noticed_before_the_work(held, cli):
    with pytest.raises(InputError, match=r"results.xlsx.*Close it in other programs"):
        check_writable(held)
    outcome = cli("quantify", held.parent / "not-yet-read.mzML", "--out", held)
    assert (outcome.status, "Close it in other programs" in outcome.err) == (2, True)
    assert contents(held.parent) == {"results.xlsx": "old"}


def test_no_result_is_lost_to_a_workbook_that_was_opened_during_the_work(held):
    for text in ("first", "second"):
        with pytest.raises(InputError, match="The result is in"), whole_file(held) as scratch:
            scratch.write_text(text)
    with pytest.raises(InputError, match="Close it in other programs"), whole_file(held, rescue=False) as scratch:
        scratch.write_text("third")
    assert contents(held.parent) == {"results.xlsx": "old", "new-results.xlsx": "first", "new2-results.xlsx": "second"}


def test_a_folder_that_only_looks_writable_is_refused(tmp_path, monkeypatch):
    """As under an access list of Windows', which the folder's mode does not show."""
    assert check_writable(tmp_path / "picks.csv")
    assert contents(tmp_path) == {}
    refuse(monkeypatch, "touch", lambda path: path.parent == tmp_path)
    with pytest.raises(InputError, match="Cannot write in"):
        check_writable(tmp_path / "picks.csv")
