import logging

import numpy as np
import openpyxl
import pandas as pd
import pytest

from peakjury import InputError, quantify
from peakjury.quantitation.batch import quantify_picks
from peakjury.quantitation.recording import batch_metrics
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import read_sample_sheet
from peakjury.quantitation.workflow import write_results

SLOPES = {"one": 100.0, "two": 150.0, "bare": 125.0}
LEVELS = {"one": [1, 2, 5, 10, 20, 50], "two": [5, 10, 20, 50, 100, 200], "bare": []}


@pytest.fixture(scope="module")
def study():
    rows = [
        (f"{batch} {kind} {amount}", kind, batch, amount)
        for batch, levels in LEVELS.items()
        for kind, amounts in (("standard", levels), ("unknown", [3, 30]))
        for amount in amounts
    ]
    sheet = pd.DataFrame(rows, columns=["run", "sample_type", "batch", "concentration"])
    picks = sheet[["run"]].assign(net_area=sheet["concentration"] * sheet["batch"].map(SLOPES))
    picks = picks.merge(pd.DataFrame({"analyte": ["a", "b"]}), "cross")
    return picks.assign(trace="t", apex_s=60.0, confidence=1.0, flags=""), read_sample_sheet(sheet)


def test_each_batch_is_read_from_its_own_curve_and_one_without_standards_says_so(study):
    found = quantify_picks(*study, Settings(reject=False), per_batch=True)
    curves = found.curves[found.curves["analyte"] == "b"].set_index("batch")
    np.testing.assert_allclose(curves["slope"][["one", "two"]], [100, 150])
    assert curves["standards_from"].tolist() == ["this batch", "this batch", "other batches"]
    values = found.matrix()
    assert values.index.tolist() == study[1].rows["run"].tolist()
    np.testing.assert_allclose(values.loc[["one unknown 30", "two unknown 30"]], 30)
    shared = quantify_picks(*study, Settings(reject=False)).matrix()
    np.testing.assert_allclose(values.loc["bare unknown 30"], shared.loc["bare unknown 30"])
    borrowed = found.results["flags"].str.contains("curve_of_other_batches")
    assert (borrowed == (found.results["batch"] == "bare")).all()
    assert "The batch 'bare' has no standards" in "".join(found.warnings)
    assert batch_metrics(found)["by_analyte/a/slope"] == pytest.approx(curves["slope"].median())


def test_the_workbook_and_the_page_give_each_run_its_batchs_range(study, tmp_path, browser):
    found = quantify_picks(*study, Settings(), per_batch=True)
    write_results(found, tmp_path / "out.xlsx", tmp_path / "out.html")
    cells = {row[0]: row[2] for row in openpyxl.load_workbook(tmp_path / "out.xlsx")["Concentrations"].values}
    assert (cells["one unknown 3"], cells["two unknown 3"]) == (3, "< 5")
    page = browser.new_page()
    page.goto((tmp_path / "out.html").as_uri())
    assert page.inner_text("#analyte-4 h2") == "b, batch two"
    page.click("#analyte-4 summary:text('All runs')")
    page.wait_for_selector("#analyte-4 td:text('two unknown 30')")
    assert "one unknown" not in page.inner_text("#analyte-4")
    heights = "marks => marks.map((mark) => mark.getBoundingClientRect().y)"
    residuals = page.locator("#analyte-5 figure").nth(1).locator(".mark").evaluate_all(heights)
    assert len(residuals) == 12
    assert np.ptp(residuals) > 20
    page.close()


def test_without_the_option_batches_draw_a_note(study, caplog):
    with caplog.at_level(logging.INFO, "peakjury"):
        found = quantify_picks(*study, Settings())
    assert "give --per-batch" in caplog.text
    assert len(found.curves) == 2


def test_the_option_says_where_it_cannot_work(batch, tmp_path):
    assert "--per-batch has no effect" in "".join(
        quantify(batch.traces, batch.samples, per_batch=True, track=False).warnings
    )
    with pytest.raises(InputError, match="one batch only"):
        quantify(batch.traces, batch.samples, tmp_path / "out.pdf", per_batch=True)
