"""Nothing is lost, and the page says which files it is not using; in Chromium."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury import ReadOptions
from peakjury.formats.tables.table import write_table
from peakjury.workspace import desk
from tests.workspace.using import drag_end, export, go_to, look_and_press, saved, told


def no_peak(page, run, analyte="compound02"):
    go_to(page, run, analyte)
    look_and_press(page, "n")
    told(page, f"No peak of {analyte} in {run}")


def exclude(page, run, reason):
    go_to(page, run, "compound02")
    page.fill("#exclusion", reason)
    page.click("#exclude")
    expect(page.locator("#excluded")).to_have_text(f"Excluded: {reason}")


def test_an_editors_older_copy_is_merged_and_a_deleted_file_is_put_back(page, window, folder):
    path = folder / "annotations.csv"
    page.goto(window.address)
    no_peak(page, "sample_01")
    in_editor = pd.read_csv(path)
    for run in ("sample_02", "sample_03", "sample_04"):
        no_peak(page, run)
    pd.concat([in_editor, in_editor.assign(run="blank_1")]).assign(remark="Ann").to_csv(path, index=False)
    expect(page.locator("#news")).to_contain_text("It had lost 3 decisions, which the page put back")
    merged = pd.read_csv(path).set_index("run")
    assert (len(merged), merged.loc["blank_1", "remark"]) == (5, "Ann")

    path.unlink()
    expect(page.locator("#news")).to_contain_text("It had lost 5 decisions")
    assert set(pd.read_csv(path)["run"]) == set(merged.index)
    assert any("Ann" in copy.read_text() for copy in (folder / ".peakjury" / "earlier").iterdir())
    page.click("#undo")
    saved(page, 0)
    assert not path.exists()


def test_one_history_outlasts_a_reload_and_undoes_what_its_button_names(page, window, folder):
    sheet = (folder / "samples.csv").read_bytes()
    page.goto(window.address)
    no_peak(page, "sample_01")
    exclude(page, "cal_3", "bubble")
    page.select_option("#set-weighting", "1/x")
    told(page, "weighting")
    page.reload()
    expect(page.locator("#run")).to_have_value("cal_3")
    for words in ("Set the weighting of compound02 to 1/x", "Exclude cal_3 for compound02"):
        expect(page.locator("#undo")).to_have_text(f"Undo: {words}")
        page.click("#undo")
        told(page, f"Undone: {words}")
    expect(page.locator("#set-weighting")).to_have_value("1/x2")
    assert (folder / "samples.csv").read_bytes() == sheet
    saved(page, 1)
    page.click("#redo")
    expect(page.locator("#excluded")).to_have_text("Excluded: bubble")


def test_undo_does_not_take_back_what_another_tab_has_done_unseen(page, window, tab, folder):
    page.goto(window.address)
    no_peak(page, "sample_01")
    # The other tab acts while this one's request is on its way.
    page.route("**/retrace", lambda route: (tab.decide("cal_6", present=False), route.continue_()), times=1)
    page.click("#undo")
    expect(page.locator("#complaint")).to_contain_text("Something else has been done since")
    expect(page.locator("#undo")).to_have_text("Undo: No peak of compound01 in cal_6")
    assert len(pd.read_csv(folder / "annotations.csv")) == 2


def test_an_export_has_the_last_change_or_is_refused(page, serve, folder, isomers, monkeypatch):
    monkeypatch.setattr(desk, "_LOOK_EVERY_S", 3600)
    monkeypatch.setattr(desk.Watch, "has_fresh_files", lambda *_: False)
    page.goto(serve(folder).address)
    go_to(page, "sample_01", "compound02")
    drag_end(page)
    assert export(page)["flags"].str.contains("manual").sum() == 1
    (folder / "samples.csv").write_text("run,sample_type,concentration\ncal_1,standard,much\n")
    for words in ("The folder has been loaded anew", "no concentrations until this is mended"):
        page.click("#export")
        page.click("[name='results.csv']")
        expect(page.locator("#complaint")).to_contain_text(re.compile(f"Not exported.*{words}"))
        expect(page.locator("#news")).to_be_visible()


def test_a_workbook_that_is_saved_after_it_was_copied_is_named(page, serve, folder, isomers):
    (folder / "samples.csv").unlink()
    isomers[1].to_excel(folder / "plate.xlsx", index=False, engine="xlsxwriter")
    page.goto(serve(folder).address)
    exclude(page, "cal_3", "bubble")
    told(page, "The sample sheet is now plate.csv, a copy of plate.xlsx")
    expect(page.locator(".passed-over")).to_have_count(0)
    isomers[1].to_excel(folder / "plate.xlsx", index=False, engine="xlsxwriter")
    expect(page.locator(".passed-over")).to_contain_text(re.compile("'plate.xlsx' was saved.*not in use.*is plate.csv"))


def test_the_sheet_in_use_is_still_read_while_the_question_is_open(page, window, folder, isomers):
    samples = isomers[1]
    page.goto(window.address)
    go_to(page, "cal_3", "compound02")
    write_table(samples, folder / "other.csv")
    expect(page.locator(".passed-over")).to_contain_text("'other.csv' could be used, but is not in use")
    page.click(".passed-over button")
    page.keyboard.press("Escape")
    write_table(samples.assign(exclude=samples["run"].map({"cal_3": "spilt"})), folder / "samples.csv")
    expect(page.locator("#excluded")).to_have_text("Excluded: spilt")
    page.click("#files")
    page.select_option("[name='samples']", "other.csv")
    page.click("#use-files")
    expect(page.locator("#excluded")).to_be_hidden()
    expect(page.locator(".passed-over")).to_have_count(0)


def test_rows_that_match_nothing_are_named(page, serve, folder):
    (folder / "annotations.csv").write_text("run,analyte,apex_s\ncal_6,compound01,90\ncal_6,compound99,90\n")
    with (folder / "samples.csv").open("a") as sheet:
        sheet.write("cal_99,blank,,,,,,\n")
    page.goto(serve(folder).address)
    expect(page.locator("#notes")).to_contain_text(re.compile("not in the data: 'cal_99'.*annotations.csv has 1 row"))


@pytest.mark.parametrize("reason", ["n/a", "0"])
def test_any_reason_excludes_and_the_sheet_keeps_its_titles_and_meanings(page, serve, folder, isomers, reason):
    samples = isomers[1].assign(exclude=isomers[1]["run"].map({"cal_1": "n/a", "cal_2": "0"}))
    titles = "Plate 7 of the study\n# made by Ann\n"
    (folder / "samples.csv").write_text(f"{titles}{samples.to_csv(index=False)}# the end\n")
    page.goto(serve(folder).address)
    exclude(page, "cal_3", reason)
    text = (folder / "samples.csv").read_text("utf-8-sig")
    assert text.startswith(titles) and "# the end\n" in text and f"yes: {reason}" in text
    results = export(page)
    assert results.loc[results["flags"].str.contains("excluded", na=False), "run"].tolist() == ["cal_3"]


def test_a_refused_setting_goes_back(page, serve, folder):
    page.goto(serve(folder, options=ReadOptions(column=["curve="])).address)
    go_to(page, "cal_3", "compound02")
    page.select_option("#set-curve", "quadratic")
    expect(page.locator("#complaint")).to_contain_text("Not saved. This needs the sheet's column 'curve'")
    expect(page.locator("#set-curve")).to_have_value("linear")
