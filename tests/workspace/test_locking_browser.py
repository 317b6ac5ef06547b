"""Lock, in Chromium. Numbers are compared as they are exported."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import peakjury
from peakjury.formats.tables.table import write_table
from tests.locking.assay import KEY, batch, run
from tests.workspace.using import drag_end, export, go_to, saved


@pytest.fixture
def folder(tmp_path):
    traces, sheet = batch()
    write_table(traces, tmp_path / "batch" / "runs.parquet")
    write_table(sheet, tmp_path / "batch" / "samples.csv")
    return tmp_path / "batch"


def areas(page):
    return export(page).set_index(KEY)["net_area"]


def lock(page):
    page.click("#lock")
    page.click("#confirm")
    expect(page.locator("#title")).to_contain_text("locked.csv")


def test_lock_shows_what_changes_and_then_a_new_run_changes_no_earlier_area(page, window, folder):
    page.goto(window.address)
    before = areas(page)
    page.click("#lock")
    analyte, name, _, shown = page.locator("#preview tbody tr").first.inner_text().split("\t")[:4]
    page.click("#cancel")
    assert not (folder / "locked.csv").exists()

    lock(page)
    locked = areas(page)
    previewed = [float(each.replace(",", "")) for each in shown.split("→")]
    assert previewed == pytest.approx([before[name, analyte], locked[name, analyte]], rel=0.01)
    assert "locked.csv" in (folder / "decisions.log").read_text(encoding="utf-8-sig")

    write_table(run("late", 500, 7, 77, noise=20), folder / "late.parquet")
    expect(page.locator("#title")).to_contain_text("12 runs")
    assert areas(page)[locked.index].equals(locked)
    by_command = peakjury.quantify(folder, folder / "samples.csv", locked=folder / "locked.csv", track=False)
    np.testing.assert_array_equal(by_command.results.set_index(KEY)["net_area"][locked.index], locked)


def test_under_a_lock_a_decision_stays_in_its_run_and_the_page_agrees_with_its_export(page, window, folder):
    page.goto(window.address)
    lock(page)
    before = areas(page)
    go_to(page, "qc1", "plain")
    drag_end(page)
    saved(page, 1)
    page.click("#apply")
    expect(page.locator("#complaint")).to_contain_text("holds for its own run only")
    after = areas(page)
    assert after.index[after != before].tolist() == [("qc1", "plain")]

    page.click("#lock")
    expect(page.locator("#transitions")).to_contain_text("locked.csv")


def test_a_locked_method_from_another_folder_is_used_and_corrections_of_a_standard_reach_its_analytes(
    page, serve, folder, tmp_path
):
    method = peakjury.lock(folder, folder / "samples.csv", tmp_path / "method.csv", track=False)
    page.goto(serve(folder, locked=tmp_path / "method.csv").address)
    go_to(page, "cal3", "plain")
    drag_end(page)
    saved(page, 1)
    go_to(page, "qc1", "standard")
    drag_end(page)
    saved(page, 2)
    expect(page.locator("#told")).to_contain_text("4 other results")
    expected = peakjury.quantify(
        folder, folder / "samples.csv", locked=method, annotations=folder / "annotations.csv", track=False
    )
    pd.testing.assert_series_equal(export(page)["concentration"], expected.results["concentration"], rtol=1e-6)
