"""An open folder, used as an analyst would, in Chromium."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury import load_model, pick, quantify, write_map
from peakjury.core.signals.maps import Map
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.formats.tables.table import write_table
from peakjury.simulate.batches import simulate_batch
from peakjury.tour import troubled_batch
from tests.boxes import box_of
from tests.workspace.using import apply, choose_other_candidate, drag_end, export, go_to, number, saved, told


def test_from_a_wrong_isomer_to_the_workbook(page, folder, serve, isomers):
    command = [sys.executable, "-m", "peakjury", "open", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(re.search(r"http\S+", server.stdout.readline())[0])
            expect(page.locator("#title")).to_have_text("batch: 24 runs · samples.csv")
            expect(page.locator(".entry").first).to_contain_text("The calibration curve fails")
            go_to(page, "cal_6")
            assert "Picked at 1.2" in page.inner_text("#reason")
            choose_other_candidate(page)
            assert int(re.search(r"changes in (\d+) runs", apply(page))[1]) >= 20
            go_to(page, "qc_mid_2")
            assert number(page, "#concentration") == pytest.approx(80, rel=0.1)
        finally:
            server.kill()
    page.wait_for_timeout(500)
    page.click("#no-peak")
    expect(page.locator("#complaint")).to_contain_text("Not saved. peakjury has stopped")

    page.goto(serve(folder, track=True, name="isomers").address)
    saved(page, 1)
    go_to(page, "cal_6")
    assert "You decided on the peak at 1.5" in page.inner_text("#reason")
    page.click("#learn")
    expect(page.locator("#would-change")).to_contain_text("would move to another peak")
    page.click("#accept-model")
    expect(page.locator("#news")).to_contain_text("the model has changed")
    expect(page.locator("#banners")).to_contain_text("models:/isomers/1")
    go_to(page, "sample_02")
    shown = number(page, "#concentration")

    exported = export(page)
    files = {"annotations": folder / "annotations.csv", "model": folder / "model.pjm"}
    again = quantify(folder, folder / "samples.csv", **files, track=False).results
    for name in ("net_area", "response", "concentration", "confidence"):
        np.testing.assert_allclose(exported[name], again[name], rtol=1e-6)
    compared = exported.merge(isomers[2], on=["run", "analyte"], suffixes=("", "_true")).query("concentration_true > 0")
    np.testing.assert_allclose(compared["concentration"], compared["concentration_true"], rtol=0.1)
    assert shown == pytest.approx(compared.query("run == 'sample_02'")["concentration"].iloc[0], rel=1e-3)
    next_batch = pick(isomers[0], load_model("models:/isomers/1")).query("analyte == 'compound01'")
    assert next_batch["apex_s"].median() == pytest.approx(90, abs=1)


def test_the_curve_leads_to_its_peaks_and_the_figures_follow_a_drag(page, window, folder):
    page.goto(window.address)
    go_to(page, "cal_6", "compound02")
    page.click("#curve [data-run='cal_4']")
    expect(page.locator("#run")).to_have_value("cal_4")
    figures = ("#net-area", "#ratio", "#concentration")
    whole = number(page, "#net-area")
    drag_end(page, drop=False)
    expect(page.locator("#figures")).to_have_class(re.compile("previewed"))
    while number(page, "#net-area") > 0.8 * whole:
        page.wait_for_timeout(50)
    previewed = [page.inner_text(figure) for figure in figures]
    assert not (folder / "annotations.csv").exists()
    page.mouse.up()
    saved(page, 1)
    assert [page.inner_text(figure) for figure in figures] == previewed

    page.fill("#exclusion", "<b>half</b> a peak")
    page.click("#exclude")
    expect(page.locator("#excluded")).to_have_text("Excluded: <b>half</b> a peak")
    assert pd.read_csv(folder / "samples.csv").dropna(subset="exclude")["run"].tolist() == ["cal_4"]
    page.click("#exclude")
    expect(page.locator("#exclude")).to_have_text("Exclude")


def test_another_pipelines_boundaries_are_saved_as_a_decision(page, window, folder, monkeypatch):
    """The results are planted, since the model's own pipelines may all agree on these clean peaks."""
    explain = StudyPicker.explain

    def with_a_narrow_one(picker, decisions):
        chosen = explain(picker, decisions).query("chosen == 1")
        bounds = {"start_s": chosen["apex_s"] - 1.5, "end_s": chosen["apex_s"] + 1.5}
        return pd.concat([chosen, chosen.assign(pipeline="zoom | narrow", area=1.0, chosen=0, **bounds)])

    monkeypatch.setattr(StudyPicker, "explain", with_a_narrow_one)
    page.goto(window.address)
    go_to(page, "cal_6", "compound02")
    whole = page.inner_text("#net-area")
    page.click("#choices [title*='narrow']")
    saved(page, 1)
    decided = pd.read_csv(folder / "annotations.csv").iloc[0]
    assert (decided["run"], decided["analyte"]) == ("cal_6", "compound02")
    assert decided["end_s"] - decided["start_s"] == pytest.approx(3, abs=0.01)
    assert number(page, "#net-area") < 0.8 * float(whole)
    page.keyboard.press("u")
    saved(page, 0)
    expect(page.locator("#net-area")).to_have_text(whole)


def test_a_batch_that_is_right_asks_nothing_and_every_screen_fits_a_small_laptop(page, serve, tmp_path):
    batch = simulate_batch()
    write_table(batch.traces, tmp_path / "runs.parquet")
    write_table(batch.samples, tmp_path / "samples.csv")
    page.goto(serve(tmp_path).address)
    expect(page.locator("#left")).to_have_text("✓ Nothing is left to review.")
    expect(page.locator("#grid .cell")).to_have_count(len(batch.samples))
    expect(page.locator("#grid .cell canvas").first).to_be_visible()
    page.click("#grid [data-run='cal_1']")
    expect(page.locator("#reason")).to_contain_text(re.compile(r"Picked at 1\.[45]\d min"))
    page.select_option("#unit", "s")
    expect(page.locator("#reason")).to_contain_text(re.compile(r"Picked at (89|9\d)\.\d s"))
    assert box_of(page, "#plot")["height"] > 250
    for tab in ("peaks", "results", "samples", "transitions", "checks"):
        page.click(f"#tab-{tab}")
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [1024, 640]


def test_the_demos_problems_are_listed_once_each_and_can_be_solved_on_the_page(page, serve, tmp_path):
    batch = troubled_batch(seed=0)
    write_table(batch.traces, tmp_path / "runs.parquet")
    write_table(batch.samples, tmp_path / "samples.csv")
    page.goto(serve(tmp_path).address)
    rows = page.locator(".entry")
    expect(rows.first).to_be_visible()
    listed = [" ".join(text.split()) for text in rows.all_inner_texts()]
    for problem in (
        "compound01/heavy sample_06 The internal standard is missing",
        "compound01 sample_03 The ion ratio is outside",
        "compound01 cal_4 The concentration is far from",
        "compound02 sample_02",
    ):
        assert sum(row.startswith(problem) for row in listed) == 1, listed
    assert len(listed) <= 6
    go_to(page, "sample_06", "compound01/heavy")
    page.click("#exclude")
    told(page, "Exclude sample_06 for all analytes")
    expect(rows).to_have_count(len(listed) - 1)


def test_results_are_sorted_filtered_and_lead_to_their_peaks(page, window):
    def column(at):
        return page.locator(f"#results-table tbody td:nth-child({at})")

    page.goto(window.address)
    page.click("#tab-results")
    expect(page.locator("#results-pages")).to_contain_text("1 to 72 of 72")
    expect(page.locator("#results-of-batch")).to_contain_text("too few standards passed (1 analyte)")
    assert "too few standards" not in page.inner_text("#results-table")
    chips = page.locator("#results-table .chip").evaluate_all(
        "(all) => all.map((chip) => [chip.textContent, chip.title])"
    )
    assert chips and all(title and "_" not in name for name, title in chips)
    page.select_option("#results-show", "failed")
    expect(column(1).last).to_have_text("compound01")
    page.select_option("#results-show", "")
    page.select_option("#results-type", "standard")
    page.fill("#results-search", "compound02")
    page.click("#sort-concentration")
    page.click("#sort-concentration:has-text('▲')")
    expect(column(2).first).to_have_text("cal_8")
    assert column(2).all_inner_texts()[:8] == [f"cal_{level}" for level in range(8, 0, -1)]
    column(2).nth(2).click()
    expect(page.locator("#analyte")).to_have_value("compound02")
    expect(page.locator("#run")).to_have_value("cal_6")
    expect(page.locator("#handle-end")).to_be_visible()


def test_the_sheet_is_written_and_filled_in_on_the_page(page, serve, folder, isomers):
    (folder / "samples.csv").unlink()
    page.goto(serve(folder).address)
    page.click("#tab-samples")
    page.click("#template")
    header = page.locator("#samples th input")
    expect(header.first).to_have_value("run")
    column = header.evaluate_all("(all) => all.map((input) => input.value)").index("concentration")
    runs = page.locator("#samples td:first-child input").evaluate_all("(all) => all.map((input) => input.value)")
    first = page.locator(f"#samples [name='{runs.index('cal_1') + 1} {column}']")
    first.fill("much")
    page.click("#samples .save")
    expect(page.locator("#complaint")).to_contain_text(re.compile("Not saved. samples.csv.*much"))
    page.click("#export")
    page.click("[name='results.csv']")
    expect(page.locator("#complaint")).to_contain_text("Not exported. A table has edits that are not saved")
    paste = """(input, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        input.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }"""
    first.evaluate(paste, "1\r\n2\r\n5\r\n10\r\n25\r\n50\r\n100\r\n200\r\n")
    page.click("#samples .save")
    expect(page.locator("#undo")).to_have_text("Undo: Edit the sample sheet")
    go_to(page, "qc_mid_2", "compound02")
    assert number(page, "#concentration") == pytest.approx(80, rel=0.1)

    page.click("#tab-samples")
    whole = "run\tlevel\tsample_type\n" + "".join(f"{run}\t\tunknown\n" for run in filter(None, runs[::-1]))
    header.first.evaluate(paste, whole)
    expect(header).to_have_count(3)
    page.locator("#samples [title='Remove this column']").nth(1).dblclick()
    page.click("#samples .save")
    expect(page.locator("#tab-samples")).to_have_text("Samples")
    assert list(pd.read_csv(folder / "samples.csv")) == ["run", "sample_type"]
    expect(page.locator("#samples tbody tr")).to_have_count(whole.count("\n") - 1)


def test_a_limit_is_set_kept_and_exported_and_a_refused_one_goes_back(page, serve, folder):
    page.goto((window := serve(folder)).address)
    page.click("#tab-checks")
    expect(page.locator("#limit-retention_s")).to_have_value("0.1")
    page.fill("#limit-levels", "many")
    page.keyboard.press("Enter")
    expect(page.locator("#complaint")).to_contain_text("Give a number")
    expect(page.locator("#limit-levels")).to_have_value("6")
    page.fill("#limit-levels", "9")
    page.keyboard.press("Enter")
    expect(page.locator("#failures")).to_contain_text("compound02")
    window.close()
    page.goto(serve(folder).address)
    assert export(page).query("analyte == 'compound02'")["flags"].str.contains("levels").all()


def bell(axis, centre, width):
    return np.exp(-(((axis - centre) / width) ** 2))


def write_spectra(folder):
    x = np.linspace(1000, 1100, 2001)
    for seed, name in enumerate("ab"):
        y = sum(90 * bell(x, centre, 0.3) for centre in (1020, 1050, 1080))
        y += np.random.default_rng(seed).normal(9, 1, len(x))
        pd.DataFrame({"mz": x, "intensity": y}).to_csv(folder / f"{name}.csv", index=False)


def write_maps(folder):
    x, y = np.linspace(0, 200, 101), np.linspace(0.4, 0.9, 301)
    for seed, name in enumerate("ab"):
        peaks = sum(200 * np.outer(bell(x, up, 6), bell(y, across, 0.006)) for up, across in ((50, 0.6), (120, 0.8)))
        write_map(Map(name, x, y, peaks + np.random.default_rng(seed).normal(size=peaks.shape)), folder / f"{name}.npz")


@pytest.mark.parametrize("write", [write_spectra, write_maps])
def test_spectra_and_maps_open_too(page, serve, tmp_path, write):
    write(tmp_path)
    before = pick(tmp_path)["run"].value_counts()
    page.goto(serve(tmp_path).address)
    page.locator(".entry").nth(1).click()
    expect(page.locator("#name")).to_have_text(name := page.locator(".entry .name").nth(1).text_content())
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Delete")
    saved(page, 1)
    page.reload()
    expect(page.locator("#reason")).to_contain_text("0 added, 1 removed")
    after = pick(tmp_path, annotations=tmp_path / "annotations.csv")
    assert (before - after["run"].value_counts()).to_dict() == {"a": name == "a", "b": name == "b"}
    page.click("#export")
    with page.expect_download() as started:
        page.click("[name='picks.csv']")
    np.testing.assert_allclose(pd.read_csv(started.value.path())["apex_x"], after["apex_x"], rtol=1e-6)
