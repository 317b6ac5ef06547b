"""A folder of Agilent runs, with decisions that other programs wrote."""

import numpy as np
import pandas as pd
import pytest

from peakjury.workspace.folder import Folder
from tests.formats.writers import PEAK, chemstation, text


def signal(gain):
    return {"dad1A": ("DAD A, Sig=254,4 Ref=off", gain * PEAK)}


@pytest.fixture
def runs(tmp_path):
    pytest.importorskip("rainbow")
    for name in "ab":
        chemstation(tmp_path / f"{name}.D", signal(1))
    text(tmp_path / "method.csv", "compound,rt (s),wavelength\nadenosine,130,254\n")
    return tmp_path


def test_a_run_is_read_again_when_a_signal_in_its_folder_changes(serve, new_tab, runs):
    tab = new_tab(serve(runs)).load()

    def areas():
        return np.array([group["peak"]["area"] for group in tab.groups("adenosine").values()])

    before = areas()
    chemstation(runs / "b.D", signal(3))
    tab.load()
    assert areas() / before == pytest.approx([1, 3], rel=0.02)


def test_a_run_waits_whole_while_a_signal_grows(runs):
    folder = Folder(runs, {})
    before = folder.snapshot()
    with (runs / "b.D" / "dad1A.ch").open("ab") as file:
        file.write(bytes(2))
    growing = [name for name, stamp in folder.snapshot().items() if stamp != before[name]]
    assert list(folder.survey(growing).data) == [runs / "a.D"]


def test_boundaries_in_seconds_and_capitals_stand_and_are_saved_rightly(serve, new_tab, runs):
    text(runs / "annotations.csv", "FileName,MoleculeName,MinStartTime,MaxEndTime\na.D,ADENOSINE,120,138\n")
    tab = new_tab(serve(runs)).load()
    assert tab.groups("adenosine")["a"]["peak"]["start"] == 120
    tab.decide("b", "adenosine", present=False)
    saved = pd.read_csv(runs / "annotations.csv")
    assert saved.loc[0, ["run", "analyte", "start_s", "end_s"]].tolist() == ["a", "adenosine", 120, 138]
