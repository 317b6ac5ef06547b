"""The locked method as a file: writing, editing, refusing, and keeping its numbers."""

import hashlib
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import peakjury
from peakjury import InputError
from peakjury.ensemble.chromatograms import measurement
from peakjury.ensemble.mlflow_store import import_mlflow, tracking_uri
from peakjury.quantitation import workflow
from tests.formats.writers import chromatogram, mzml
from tests.locking.assay import KEY, run

PINNED = Path(__file__).parents[1] / "released" / "locked"


def write_runs(folder, traces):
    folder.mkdir()
    for name, rows in traces.drop_duplicates(["run", "precursor_mz", "product_mz"]).groupby("run"):
        records = [
            chromatogram(f"t{number}", row.precursor_mz, row.product_mz, row.time_s, row.intensity)
            for number, row in enumerate(rows.itertuples())
        ]
        mzml(folder / f"{name}.mzML", records)
    return folder


@pytest.mark.parametrize("mark", ["--decimal-point", "--decimal-comma"])
def test_a_method_that_is_locked_on_one_folder_is_the_transition_list_of_the_next(assay, cli, tmp_path, mark):
    traces, sheet = assay
    listed = traces.drop_duplicates(["analyte", "trace"])[["analyte", "precursor_mz", "product_mz", "expected_rt_s"]]
    listed.to_csv(tmp_path / "list.csv", index=False)
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    locked = tmp_path / "locked.csv"
    first = write_runs(tmp_path / "first", traces)
    given = ("--samples", tmp_path / "sheet.csv", "--no-track")
    assert cli("lock", first, "--transitions", tmp_path / "list.csv", *given, mark, "--out", locked).status == 0

    second = write_runs(tmp_path / "second", pd.concat([traces, run("new", 12.0, 2, 50)]))
    assert cli("quantify", second, "--locked", locked, *given, "--out", tmp_path / "results.xlsx").status == 0
    tabs = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None)
    assert hashlib.sha256(locked.read_bytes()).hexdigest() in "".join(tab.to_csv() for tab in tabs.values())
    assert cli("quantify", second, "--locked", locked, *given, "--out", tmp_path / "results.csv").status == 0
    results = pd.read_csv(tmp_path / "results.csv")
    np.testing.assert_allclose(results.loc[results["run"] == "new", "concentration"], [12] * 4, rtol=0.03)


def test_a_file_that_a_spreadsheet_saved_gives_the_same_areas(locked, tmp_path, caplog):
    """Excel turns the trace 100.0000 into 100, and a person may fill in only an analyte's first row."""
    saved = locked.assign(trace=locked["trace"].astype(float).astype(int)).astype(object)
    saved.loc[saved["analyte"].duplicated(), "expected_rt_s":] = None
    saved = saved.assign(note=[f"checked {row}" for row in saved.index], peak=saved["peak"].str.title())
    saved.to_excel(tmp_path / "locked.xlsx", index=False)
    with caplog.at_level(logging.INFO):
        areas = [peakjury.pick(run("new", 5), locked=each)["net_area"] for each in (locked, tmp_path / "locked.xlsx")]
    assert areas[0].equals(areas[1])
    assert "edited" not in caplog.text


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"baseline": "flat"}, "line 2: baseline of 'plain' is 'flat'. Write one of"),
        ({"pipeline": "gauss | talest"}, "line 2: There is no stage 'talest'"),
        ({"pipeline": "gauss | tallest | learned"}, "leave the area to a model"),
        ({"width_s": 0}, "width_s of 'plain' is 0"),
        ({"rt_window_s": None}, "'plain' has no rt_window_s"),
        ({"expected_rt_s": "1.7 min"}, "line 2"),
        ({"moves_with": "standart"}, "moves_with of 'plain' is 'standart'"),
        ({"moves_with": "rider"}, "whose own window does not move"),
        ({"quantifier": 0}, "'plain' has no quantifier"),
        ({"curve": "cubic"}, "'plain': curve is 'cubic'"),
        ({"trace": "t"}, "line 3: 'plain' has the trace 't' twice"),
        ({"format": 2}, "needs a newer peakjury"),
    ],
)
def test_a_faulty_cell_is_refused_by_its_place(assay, locked, tmp_path, cells, message):
    table = locked.astype(object)
    table.loc[table["analyte"] == "plain", list(cells)] = list(cells.values())
    table.to_csv(tmp_path / "locked.csv", index=False)
    with pytest.raises(InputError, match=message):
        peakjury.quantify(*assay, locked=tmp_path / "locked.csv", track=False)


def test_rows_that_disagree_other_tables_and_other_assays_are_refused(assay, locked):
    new = run("new", 5)
    with pytest.raises(InputError, match="row 2: width_s differs from a row above"):
        peakjury.pick(new, locked=locked.assign(width_s=locked["width_s"].mask(locked.index == 1, 9)))
    with pytest.raises(InputError, match="lacks the columns"):
        peakjury.pick(new, locked=assay[1])
    with pytest.raises(InputError, match="Nothing in the data has a row"):
        peakjury.pick(new.assign(analyte=new["analyte"].str.upper()), locked=locked)


@pytest.mark.parametrize(
    "how",
    [
        {"baseline": "zero"},
        {"curve": "quadratic"},
        {"curve": "linear"},
        {"weighting": "1/x2"},
        {"options": peakjury.ReadOptions(tolerance="1Da")},
    ],
)
def test_an_option_that_would_change_the_locked_numbers_is_refused(assay, locked, how):
    with pytest.raises(InputError, match="does not go with --locked"):
        peakjury.quantify(*assay, locked=locked, track=False, **how)


def test_a_version_that_integrates_otherwise_says_so_and_an_edit_is_not_blamed_on_it(locked, monkeypatch, caplog):
    method = locked.assign(width_s=locked["width_s"].mask(locked["analyte"] == "rider", 4.0))
    with caplog.at_level(logging.INFO):
        peakjury.pick(run("new", 5), locked=method)
    assert "the settings of 'rider' were edited" in caplog.text
    assert "otherwise" not in caplog.text
    monkeypatch.setattr(
        measurement.Amounts, "total", lambda self, values: 1.02 * np.add.reduceat(values, self.offsets[:-1])
    )
    peakjury.pick(run("new", 5), locked=method)
    assert "otherwise than peakjury" in caplog.text
    assert "changes by +2.00%" in caplog.text


def test_the_pinned_method_gives_its_pinned_numbers(caplog):
    """If this fails, undo the change, or keep the old rule for format 1. Never write the files anew."""
    with caplog.at_level(logging.INFO):
        picks = peakjury.pick(PINNED / "traces.parquet", locked=PINNED / "locked.csv", per_trace=True)
    assert "locked.csv" not in caplog.text
    pinned = pd.read_csv(PINNED / "picks.csv", dtype={"trace": str})
    assert picks[[*KEY, "trace"]].values.tolist() == pinned[[*KEY, "trace"]].values.tolist()
    for name in ("start_s", "end_s", "area"):
        np.testing.assert_allclose(picks[name], pinned[name], rtol=1e-4)
    np.testing.assert_allclose(picks["net_area"], pinned["net_area"], rtol=1e-4, atol=0.05)


def test_the_search_is_logged(assay, store, tmp_path):
    peakjury.lock(*assay, tmp_path / "locked.csv", assay="locking")
    client = import_mlflow().MlflowClient(tracking_uri())
    (logged,) = client.search_runs([client.get_experiment_by_name("assay locking").experiment_id])
    assert logged.data.metrics["standards_right_left_out"] > 0.9
    assert logged.data.metrics["analytes_not_default"] == 1
    names = {each.path for each in client.list_artifacts(logged.info.run_id)}
    assert names >= {"locked.csv", "choices.json", "settings_tried.json"}


@pytest.mark.parametrize("changed", ["sheet.csv", "traces.parquet"])
def test_an_input_that_is_saved_while_the_batch_is_read_gives_no_result(assay, tmp_path, monkeypatch, changed):
    traces, sheet = assay
    traces.to_parquet(tmp_path / "traces.parquet")
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    quantify_picks = workflow.quantify_picks

    def saving(*arguments):
        with (tmp_path / changed).open("ab") as file:
            file.write(b"\n")
        return quantify_picks(*arguments)

    monkeypatch.setattr(workflow, "quantify_picks", saving)
    with pytest.raises(InputError, match="changed while the batch was read"):
        peakjury.quantify(tmp_path / "traces.parquet", tmp_path / "sheet.csv", tmp_path / "out.csv", track=False)
    assert not (tmp_path / "out.csv").exists()


def test_a_misspelt_header_is_refused_and_any_edit_of_a_number_is_named(locked, caplog):
    new = run("new", 5)
    with pytest.raises(InputError, match="lacks the columns 'weighting'"):
        peakjury.pick(new, locked=locked.rename(columns={"weighting": "weigthing"}))
    for cells in ({"quantifier": 1}, {"curve": "quadratic"}, {"internal_standard": "None", "moves_with": "none"}):
        caplog.clear()
        with caplog.at_level(logging.INFO):
            peakjury.pick(new, locked=locked.assign(**cells))
        assert "were edited" in caplog.text


def test_a_batch_that_would_be_locked_wrongly_is_refused(assay):
    traces, sheet = assay
    with pytest.raises(InputError, match="'standard', is not in the data"):
        peakjury.lock(traces[traces["analyte"] != "standard"], sheet, track=False)
    with pytest.raises(InputError, match="two traces named 't'"):
        peakjury.lock(traces.assign(trace="t"), sheet, track=False)


def test_the_pdf_prints_how_each_analyte_is_integrated(assay, locked, tmp_path):
    locked.to_csv(tmp_path / "locked.csv", index=False)
    peakjury.quantify(*assay, tmp_path / "report.pdf", locked=tmp_path / "locked.csv", track=False)
    pages = [page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages]
    assert "by the locked method locked.csv" in pages[0]
    (section,) = (page for page in pages if "Each run is integrated on its own" in page)
    assert all(word in section for word in ("rider", "skim", "standard x", "gauss | tallest"))
