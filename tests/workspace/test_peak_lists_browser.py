"""Open folders of spectra and of peak tables, in Chromium."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury import InputError, pick
from tests.report.peak_lists import MZ, assert_same_table, chromatogram, drag, point_at, rows, spectrum
from tests.workspace.using import saved


@pytest.fixture
def spectra(tmp_path):
    for seed, name in enumerate("ab"):
        pd.DataFrame({"mz": MZ, "intensity": spectrum(seed)}).to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def visit(page, window):
    page.goto(window.address)
    page.select_option("#order", "By name")
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")


def remove_first_pick(page):
    rows(page, ".pick").first.click()
    page.keyboard.press("Delete")


def test_added_and_removed_peaks_are_shown_as_such_after_a_restart(page, serve, spectra):
    visit(page, window := serve(spectra))
    remove_first_pick(page)
    rows(page, ".rejected").first.click()
    page.click("text=Keep peak")
    page.mouse.click(*point_at(page, 0.985, 0.5))
    saved(page, 1)
    expect(page.locator("#reason")).to_contain_text("2 added, 1 removed")
    before = page.inner_text("#reason")
    window.close()
    visit(page, serve(spectra))
    assert page.inner_text("#reason") == before
    rows(page, ".removed").click()
    page.click("text=Restore peak")
    page.keyboard.press("r")
    saved(page, 0)
    page.keyboard.press("u")
    saved(page, 1)
    expect(page.locator("#reason")).to_contain_text("2 added, 0 removed")


def test_a_decision_that_is_not_saved_is_not_shown_as_made(page, serve, spectra):
    visit(page, serve(spectra))
    page.route("**/decide", lambda route: route.fulfill(status=400, body="The disk is full."))
    remove_first_pick(page)
    expect(page.locator("#complaint")).to_contain_text("Not saved. The disk is full.")
    expect(page.locator("#reason")).to_contain_text("0 removed")
    expect(page.locator("#undo")).to_be_disabled()


def test_a_second_tab_follows(page, serve, spectra):
    visit(page, window := serve(spectra))
    visit(other := page.context.new_page(), window)
    remove_first_pick(other)
    expect(page.locator("#reason")).to_contain_text("1 removed")


def test_learning_from_kept_candidates_finds_their_like_in_another_spectrum(page, serve, spectra):
    visit(page, serve(spectra))
    page.locator("#least").fill("0.05")
    saved(page, 1)
    before = pick(spectra / "b.csv")
    page.click("#learn")
    page.click("#accept-model")
    expect(page.locator("#banners")).to_contain_text("The learned model is saved")
    assert len(pick(spectra / "b.csv", spectra / "model.pjm")) > len(before)


def test_a_folder_of_peak_tables(page, serve, tmp_path):
    for seed, name in enumerate("ab"):
        chromatogram(seed).to_csv(tmp_path / f"{name}.csv", index=False)
    page.set_viewport_size({"width": 1400, "height": 1000})
    visit(page, window := serve(tmp_path, all_peaks=True))
    assert_same_table(page, pick(tmp_path / "a.csv", all_peaks=True))
    rows(page).nth(5).click()
    page.keyboard.press("Delete")
    rows(page).nth(1).dblclick()
    drag(page, ".handle[data-side=end]", right=40)
    drag(page, ".level[data-side=end]", down=-20)
    saved(page, 1)
    assert "baseline_end" in (tmp_path / "decisions.log").read_text(encoding="utf-8")
    window.close()

    with pytest.raises(InputError, match="made with --all-peaks"):
        serve(tmp_path, all_peaks=False)
    visit(page, serve(tmp_path))
    assert page.inner_text("#reason") == "7 peaks: 0 added, 1 removed."
    page.click("#export")
    with page.expect_download() as started:
        page.click("[name='picks.csv']")
    picks = pd.read_csv(started.value.path()).query("run == 'a'")
    assert picks["baseline_end"].notna().sum() == 1
    assert_same_table(page, picks)

    for row in (1, 2):
        rows(page).nth(row).click()
        page.keyboard.press("i")
    saved(page, 1)
    assert pd.read_csv(tmp_path / "annotations.csv")[["end_s", "baseline_end"]].isna().all(axis=None)
    assert_same_table(page, pick(tmp_path / "a.csv", all_peaks=True, annotations=tmp_path / "annotations.csv"))
