"""The order of injection: from the sample sheet, else from the times of acquisition, else none."""

import numpy as np
import pandas as pd
import pytest

from peakjury import quantify
from peakjury.core.parallel import Workers
from peakjury.ensemble import inputs
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.study import Study
from peakjury.formats.chromatograms.traces import iter_traces
from tests.formats.writers import chromatogram, mzml
from tests.signals import bell, noisy, table

RUNS = ["a", "b", "c"]
START_S = 1.7e9
"""So large that single precision would not tell seconds apart."""
NO_ORDER = [np.nan] * 3


def traces(after_s):
    groups = [
        table(noisy(bell(150)), run=run, analyte=analyte, acquired_s=START_S + seconds)
        for analyte in ("x", "y")
        for run, seconds in zip(RUNS, after_s, strict=True)
    ]
    return pd.concat(groups, ignore_index=True)


def injections(study):
    """Return the one value of each run."""
    rows = study.keys.frame("run", "injection").drop_duplicates().sort_values("run")
    assert rows["run"].tolist() == RUNS
    return rows["injection"].to_numpy()


@pytest.mark.parametrize(
    ("after_s", "expected"),
    [([2, 0, 1], [2, 0, 1]), ([5, 5, 5], NO_ORDER), ([5, 9, 5], NO_ORDER), ([1, np.nan, 2], NO_ORDER)],
)
def test_every_run_needs_a_time_of_its_own(after_s, expected):
    study = Study(iter_traces(traces(after_s)), Workers())
    np.testing.assert_array_equal(injections(study), expected)
    assert "acquired_s" not in study.keys


def test_a_run_has_its_earliest_time_and_keeps_its_place_in_a_part():
    given = traces([20, 0, 10])
    given.loc[given["analyte"] == "y", "acquired_s"] = given["run"].map({"b": START_S + 99})
    study = Study(iter_traces(given), Workers())
    assert injections(study).tolist() == [2, 0, 1]
    assert study.take(np.array([0, 2])).keys["injection"].tolist() == [2, 1]


def test_stamps_count_and_the_order_of_files_does_not(tmp_path):
    def read(stamps):
        files = [mzml(tmp_path / f"{run}.mzML", [chromatogram("x")], stamp=stamps.get(run)) for run in RUNS]
        return injections(Study(iter_traces(files), Workers()))

    stamps = {"a": "2024-03-01T12:00:00Z", "b": "2024-03-01T12:30:00+01:00", "c": "2024-03-02T01:00:00Z"}
    assert read(stamps).tolist() == [1, 0, 2]
    np.testing.assert_array_equal(read({}), NO_ORDER)


@pytest.mark.parametrize(
    ("sheet", "after_s", "expected"),
    [
        ({"run": ["A.mzML", "b", "gone", "c"], "Injection Order": [20, 30, 20, 10]}, [2, 0, 1], [1, 2, 0]),
        ({"run": RUNS, "order": [3, 2, 1]}, NO_ORDER, [2, 1, 0]),
        ({"run": RUNS}, NO_ORDER, NO_ORDER),
        ({"run": RUNS}, [2, 0, 1], [2, 0, 1]),
        ({"run": RUNS, "order": np.nan}, [2, 0, 1], [2, 0, 1]),
        ({"run": ["a", "b"], "order": [1, 2]}, [2, 0, 1], [2, 0, 1]),
        ({"run": RUNS, "order": [1, 1, 2]}, [2, 0, 1], [2, 0, 1]),
    ],
)
def test_quantify_prefers_a_sheet_that_numbers_every_run(monkeypatch, sheet, after_s, expected):
    picked = []
    monkeypatch.setattr(inputs, "StudyPicker", lambda study, *rest: picked.append(study) or StudyPicker(study, *rest))
    quantify(traces(after_s), pd.DataFrame(sheet).assign(sample_type="unknown"), track=False)
    np.testing.assert_array_equal(injections(picked[0]), expected)
