import logging
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

from peakjury import quantify, simulate_batch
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


def test_the_option_says_where_it_cannot_work(batch):
    assert "--per-batch has no effect" in "".join(
        quantify(batch.traces, batch.samples, per_batch=True, track=False).warnings
    )


def test_the_pdf_has_each_batchs_own_curves_standards_and_range(tmp_path):
    made = simulate_batch(analytes=2, unknowns=3)
    parts = []
    for name in ("one", "two", "bare"):
        sheet = made.samples
        standard = sheet["sample_type"] == "standard"
        sheet = sheet[~{"one": standard & False, "two": sheet["run"] == "cal_1", "bare": standard}[name]]
        traces = made.traces[made.traces["run"].isin(sheet["run"])]
        parts.append([table.assign(run=f"{name}_" + table["run"]) for table in (traces, sheet.assign(batch=name))])
    traces, sheet = (pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
    found = quantify(
        traces, sheet.drop(columns="order", errors="ignore"), tmp_path / "out.pdf", per_batch=True, track=False
    )
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(tmp_path / "out.pdf").pages).split())
    assert "Analytes: 2. Batches, each with its own curves: 3." in text
    curves, _, samples = text.partition("Results by sample")
    for curve in found.curves.itertuples():
        own = curves.partition(f"Curve of {curve.analyte} in batch {curve.batch}")[2]
        assert float(re.search(r"slope ([\d.]+),", own)[1]) == pytest.approx(curve.slope, rel=1e-5)
        listed = set(re.findall(r"(\w+)_cal_", own.partition("Check Outcome")[0]))
        assert listed == ({"one", "two"} if curve.batch == "bare" else {curve.batch})
    lloq = found.curves.set_index(["analyte", "batch"])["lloq"]["compound01"]
    assert lloq["one"] < lloq["two"]
    below = found.results.query("analyte == 'compound01' and flags.str.contains('below_range')")
    assert set(below["batch"]) >= {"one", "two"}
    for row in below.itertuples():
        own = samples.partition(f"{row.run} (batch {row.batch},")[2].partition("compound02")[0]
        assert f"< {lloq[row.batch] * row.dilution_factor:g} " in own
