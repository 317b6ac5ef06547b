"""Nothing changes unasked, in Chromium. Numbers are compared as they are exported."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury.formats.tables.table import write_table
from tests.boxes import box_of
from tests.signals import bell, noisy, table
from tests.workspace.using import (
    GLANCE_MS,
    apply,
    choose_other_candidate,
    drag_end,
    export,
    go_to,
    look_and_press,
    saved,
    told,
)

KEY = ["run", "analyte"]


def moved(before, after, figure="net_area"):
    same = np.isclose(before[figure], after[figure], rtol=1e-5, equal_nan=True)
    return set(before.loc[~same, KEY].itertuples(index=False, name=None))


@pytest.fixture
def before(page, window):
    page.goto(window.address)
    return export(page)


def test_accept_changes_no_number(page, before):
    for run, analyte in (("cal_6", "compound01"), ("qc_low_1", "compound02"), ("blank_1", "compound02")):
        go_to(page, run, analyte)
        look_and_press(page, "Enter")
        told(page, f"Accept {analyte} in {run}. No number changes.")
    after = export(page)
    assert not any(moved(before, after, figure) for figure in ("net_area", "response", "concentration", "detected"))


def test_a_drag_and_no_peak_change_their_own_runs_only(page, before):
    go_to(page, "qc_mid_2", "compound02")
    drag_end(page)
    saved(page, 1)
    go_to(page, "sample_01", "compound02")
    look_and_press(page, "n")
    saved(page, 2)
    assert moved(before, export(page)) == {("qc_mid_2", "compound02"), ("sample_01", "compound02")}


def test_the_other_runs_follow_only_as_previewed_and_never_one_that_was_decided(page, before):
    go_to(page, "qc_low_1")
    look_and_press(page, "Enter")
    saved(page, 1)
    go_to(page, "cal_6")
    choose_other_candidate(page)
    corrected = export(page)
    page.click("#apply")
    expect(page.locator("#preview")).to_be_visible()
    previewed = page.locator("#preview tbody tr", has_text="qc_mid_2").locator("td").all_inner_texts()
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)
    assert not moved(corrected, export(page))
    apply(page)
    after = export(page)
    assert len(moved(corrected, after)) >= 20
    assert ("qc_low_1", "compound01") not in moved(before, after)
    found = after.set_index(KEY).loc[("qc_mid_2", "compound01")]
    assert float(previewed[3].split("→")[1]) == pytest.approx(found["net_area"], rel=0.01)

    drag_end(page)
    expect(page.locator("#preview-words")).to_contain_text("The peak of compound01 changes in")
    page.click("#cancel")
    assert not moved(after, export(page))


def test_no_peak_in_any_run_spares_what_was_decided(page, before):
    go_to(page, "cal_6")
    choose_other_candidate(page)
    page.click("#view-grid")
    page.click("#no-peak-at-all")
    page.click("#confirm")
    saved(page, 24)
    after = export(page)
    assert after.query("analyte == 'compound01' and net_area != 0")["run"].tolist() == ["cal_6"]
    assert {analyte for _, analyte in moved(before, after)} == {"compound01"}


def test_isomers_on_one_trace_move_together_or_not_at_all(page, serve, tmp_path):
    signals = {run: noisy(bell(110) + 0.7 * bell(150) + 0.4 * bell(190), seed=seed) for seed, run in enumerate("abcd")}
    traces = [
        table(signal, run=run, analyte=analyte).assign(expected_rt_s=time)
        for run, signal in signals.items()
        for analyte, time in (("early", 110.0), ("late", 150.0))
    ]
    write_table(pd.concat(traces), tmp_path / "runs.parquet")
    page.goto(serve(tmp_path).address)

    def choose(analyte, words):
        go_to(page, "a", analyte)
        page.click(f"#choices button:has-text('{words}')")
        told(page, f"Set the peak of {analyte} in a")

    choose("early", "at 2.50")
    corrected = export(page)
    page.click("#apply")
    expect(page.locator("#complaint")).to_contain_text("move together or not at all")  # both would be on one peak
    assert not moved(corrected, export(page))

    choose("late", "at 3.17")
    apply(page)
    results = export(page)
    assert results["apex_s"].tolist() == pytest.approx(results["analyte"].map({"early": 150, "late": 190}), abs=3)


def test_a_change_in_the_folder_is_told_and_wipes_nothing(page, serve, folder, isomers):
    traces, samples, _ = isomers
    late = traces["run"] == "sample_03"
    write_table(traces[~late], folder / "runs.parquet")
    page.goto(serve(folder).address)
    go_to(page, "cal_4", "compound02")
    page.evaluate("window.isSamePage = true")
    page.locator("#exclusion").press_sequentially("a bub")
    write_table(
        samples.assign(dilution_factor=np.where(samples["run"] == "sample_01", 2, samples["dilution_factor"])),
        folder / "samples.csv",
    )
    expect(page.locator("#news")).to_contain_text("the sample sheet has changed. No peak changes, but")
    page.keyboard.type("ble")
    page.click("#news button:has-text('See which')")
    expect(page.locator("#preview tbody tr", has_text="compound02")).to_contain_text("sample_01")
    assert "+100.0%" in page.inner_text("#preview")
    page.keyboard.press("Escape")
    write_table(traces[late], folder / "late.parquet")
    expect(page.locator("#news")).to_contain_text("1 run added ('sample_03')")
    expect(page.locator("#run option")).to_have_count(24)
    assert [page.input_value(each) for each in ("#run", "#exclusion")] == ["cal_4", "a bubble"]
    assert page.evaluate("window.isSamePage")


@pytest.fixture
def asking(page, serve, tmp_path):
    """A folder in which the peaks of A are cut short in twenty runs, and those of B and C in one."""
    apexes = {(f"run{run}", name): 150 for run in range(20) for name in "BC"} | {("run0", "B"): 297, ("run1", "C"): 297}
    apexes |= {(f"run{run}", "A"): 297 for run in range(20)}
    traces = [
        table(noisy(bell(apex), seed=seed), run=run, analyte=name)
        for seed, ((run, name), apex) in enumerate(apexes.items())
    ]
    write_table(pd.concat(traces), tmp_path / "runs.parquet")
    page.goto(serve(tmp_path).address)
    expect(page.locator("#left")).to_have_text("To review: 3 rows, 22 peaks")
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")
    page.wait_for_timeout(GLANCE_MS)


def test_a_double_click_or_a_search_decides_nothing_unseen(page, asking):
    page.click("#search")
    for words in ("", "no such thing"):
        page.fill("#search", words)
        for _ in range(2):
            look_and_press(page, "Enter")
    page.fill("#search", "")
    saved(page, 0)
    page.locator("#accept").click()
    expect(page.locator("#left")).to_contain_text("2 rows")
    page.keyboard.press("Enter")
    page.wait_for_timeout(GLANCE_MS)
    page.locator("#accept").dispatch_event("click", {"detail": 2})
    page.wait_for_timeout(GLANCE_MS)
    saved(page, 1)


def test_enter_accepts_after_a_dialog_and_does_not_open_it_again(page, asking):
    page.click("#files")
    page.click("dialog button:has-text('Close')")
    look_and_press(page, "Enter")
    saved(page, 1)


def test_a_row_of_many_runs_is_accepted_a_screenful_at_a_time(page, asking):
    page.click(".entry:has-text('20 runs')")
    expect(page.locator("#accept")).to_have_text(re.compile(r"Accept [1-9]\d* runs.*"))
    in_sight = int(page.inner_text("#accept").split()[1])
    assert 4 < in_sight < 20
    look_and_press(page, "Enter")
    saved(page, in_sight)
    expect(page.locator("#grid .cell")).to_have_count(20 - in_sight)


def while_saving(page, *keys, route="decide", refusal=""):
    """Press keys while the server's answer to the first of them is held back."""
    held = []
    page.route(f"**/{route}", lambda route: held.append(route), times=1)
    look_and_press(page, keys[0])
    while not held:
        page.wait_for_timeout(20)
    for key in keys[1:]:
        page.keyboard.press(key)
    expect(page.locator("#progress")).to_have_text("Saving…")
    if refusal:
        held[0].fulfill(status=409, body=refusal)
    else:
        held[0].continue_()


@pytest.fixture
def corrected(page, window, folder):
    """The page shows a peak that has been corrected. Return its annotation."""
    page.goto(window.address)
    go_to(page, "cal_6", "compound02")
    look_and_press(page, "ArrowRight")
    saved(page, 1)
    return pd.read_csv(folder / "annotations.csv")


def test_undo_takes_back_a_key_that_waits_for_a_slow_server(page, corrected, folder):
    while_saving(page, "z", "n", "u", route="status")
    expect(page.locator("#redo")).to_have_text("Redo: No peak of compound02 in cal_6")
    assert pd.read_csv(folder / "annotations.csv").equals(corrected)


def test_withdraw_and_undo_keep_their_order_during_a_save(page, corrected):
    while_saving(page, "ArrowRight", "r", "u")
    expect(page.locator("#redo")).to_have_text("Redo: Withdraw the decision on compound02 in cal_6")
    saved(page, 1)


def test_keys_that_follow_a_refused_change_are_dropped_and_the_refusal_stays(page, corrected, folder):
    while_saving(page, "ArrowRight", "u", refusal="The file is locked.")
    expect(page.locator("#complaint")).to_contain_text("The file is locked. Your keys and clicks since")
    export(page)
    assert pd.read_csv(folder / "annotations.csv").equals(corrected)


@pytest.mark.parametrize(
    ("key", "route", "words"), [("r", "decide", "decided nothing"), ("u", "retrace", "has changed since it was shown")]
)
def test_a_pick_that_comes_back_is_not_accepted_before_it_is_shown(page, corrected, key, route, words):
    while_saving(page, key, "Enter", route=route)
    expect(page.locator("#complaint")).to_contain_text(words)
    saved(page, 0)


def test_keys_pressed_during_a_save_are_carried_out_in_order(page, window, folder):
    page.goto(window.address)
    go_to(page, "cal_6", "compound02")
    look_and_press(page, "ArrowRight")
    page.keyboard.press("Shift+ArrowLeft")
    export(page)
    first = pd.read_csv(folder / "annotations.csv").iloc[0]
    while_saving(page, "ArrowRight", "ArrowRight", "ArrowRight", "Shift+ArrowLeft")
    export(page)
    last = pd.read_csv(folder / "annotations.csv").iloc[0]
    step_s = 0.6
    assert [last["start_s"], last["end_s"]] == pytest.approx(
        [first["start_s"] + 3 * step_s, first["end_s"] - step_s], abs=0.01
    )
    while_saving(page, "n", "u")
    expect(page.locator("#redo")).to_have_text("Redo: No peak of compound02 in cal_6")
    assert pd.read_csv(folder / "annotations.csv").iloc[0].equals(last)


def test_a_key_meant_for_a_peak_that_has_gone_decides_nothing_and_says_so(page, asking):
    while_saving(page, "Enter", "n")
    expect(page.locator("#complaint")).to_contain_text("your last key or click decided nothing")
    saved(page, 1)


def test_enter_in_the_reason_excludes_the_run(page, window, folder):
    page.goto(window.address)
    go_to(page, "cal_4", "compound02")
    page.fill("#exclusion", "a bubble")
    page.press("#exclusion", "Enter")
    expect(page.locator("#excluded")).to_have_text("Excluded: a bubble")
    saved(page, 0)


def test_a_peak_is_drawn_on_the_strip(page, window, folder):
    page.goto(window.address)
    go_to(page, "cal_6", "compound02")
    start, end = (box_of(page, f"#handle-{side}")["x"] for side in ("start", "end"))
    strip = box_of(page, "#strip")
    page.mouse.move((start + end) / 2, strip["y"] + strip["height"] / 2)
    page.mouse.down()
    page.mouse.move(end, strip["y"])
    page.mouse.up()
    saved(page, 1)
    assert box_of(page, "#handle-start")["x"] == pytest.approx((start + end) / 2, abs=15)


def test_the_few_runs_of_a_row_fill_the_grid(page, asking):
    page.click(".entry:has-text('20 runs')")
    small = box_of(page, "#grid .cell")
    page.locator(".entry").filter(has_not_text="20 runs").first.click()
    page.click("#view-grid")
    page.check("#only-row")
    expect(page.locator("#grid .cell")).to_have_count(1)
    large = box_of(page, "#grid .cell")
    assert large["width"] > 2 * small["width"]
    assert large["height"] > 2 * small["height"]


def test_a_reload_comes_back_to_the_runs_of_the_open_row(page, asking):
    page.click(".entry:has-text('20 runs')")
    expect(page.locator("#only-row")).to_be_checked()
    page.reload()
    expect(page.locator("#only-row-words")).to_have_text("This row only (20)")
    expect(page.locator("#only-row")).to_be_checked()


def test_a_row_is_left_once_its_run_on_the_screen_is_excluded(page, asking, tmp_path):
    page.click("button:text-is('Add samples')")
    page.click("button:has-text('Write a sheet to fill in')")
    expect(page.locator("#tab-samples")).to_have_text("Samples")
    expect(page.locator("#notes")).to_contain_text("samples.csv")
    expect(page.locator("#notes")).not_to_contain_text(str(tmp_path))
    page.click("#tab-peaks")
    page.click(".entry:has-text('20 runs')")
    page.click("#view-run")
    expect(page.locator(".entry[aria-selected=true]")).to_have_count(1)
    page.click("#exclude")
    expect(page.locator(".entry:has-text('19 runs')")).to_be_visible()
    expect(page.locator(".entry[aria-selected=true]")).to_have_count(0)
