"""The review page of a table of all peaks, in Chromium."""

import numpy as np
import pytest

from peakjury import pick, review
from tests.report.peak_lists import assert_same_table, chromatogram, drag, point_at, rows, shown_table


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("gc") / "gc.csv"
    chromatogram().to_csv(path, index=False)
    return path


@pytest.fixture
def page(visit, run, tmp_path):
    return visit(review(run, pick(run, all_peaks=True), tmp_path / "page.html"), height=1000)


@pytest.fixture
def as_picked(page, run, export):
    """Check that picking with the page's export gives the page's table, and return it."""

    def check():
        picks = pick(run, all_peaks=True, annotations=export(page))
        assert_same_table(page, picks)
        assert (picks["start_s"].to_numpy()[1:] >= picks["end_s"].to_numpy()[:-1] - 1e-6).all()
        return picks

    return check


def click(page, seconds, up=0.2):
    page.mouse.click(*point_at(page, seconds / 600, up))


def test_the_table_is_that_of_the_picks_in_the_unit_of_the_file(page, run):
    assert page.inner_text("#x-label") == "Time (min)"
    assert_same_table(page, pick(run, all_peaks=True))
    page.select_option("#unit", "s")
    assert shown_table(page)["Time (s)"][0] == pytest.approx(60, abs=0.1)


def test_rows_stay_in_place_when_the_window_changes_size(page):
    row = rows(page).first.element_handle()
    page.set_viewport_size({"width": 1300, "height": 900})
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    assert row.evaluate("(row) => row.isConnected")


@pytest.mark.parametrize(
    ("seconds", "up", "apex"), [(468, 0.15, 480), (486, 0.12, 480), (462, 0.8, 480), (297, 0.2, 300)]
)
def test_a_click_between_the_boundaries_selects_the_peak(page, seconds, up, apex):
    click(page, seconds, up)
    assert 60 * float(page.inner_text(".chosen td")) == pytest.approx(apex, abs=1)
    assert page.inner_text("#status") == "not decided"


@pytest.mark.parametrize("order", [(5, 6), (6, 5)])
def test_removed_shoulders_give_their_area_back_and_take_it_again(page, as_picked, order):
    before = shown_table(page)
    for row in order:
        rows(page).nth(row).click()
        page.keyboard.press("Delete")
        picks = as_picked()
    assert picks["net_area"][4] == pytest.approx(1450 * 2 * np.sqrt(2 * np.pi), rel=0.005)
    for row in order:
        rows(page).nth(row).click()
        page.keyboard.press("Delete")
        as_picked()
    assert shown_table(page).equals(before)


def test_dragged_boundaries_and_baselines_give_the_areas_that_picking_gives(page, as_picked):
    areas = shown_table(page).iloc[:, 2]
    click(page, 120)
    page.keyboard.press("z")
    drag(page, ".handle[data-side=end]", right=60)
    picks = as_picked()
    assert picks["net_area"][1] > areas[1] + 100
    assert picks["net_area"][1:3].sum() == pytest.approx(areas[1:3].sum(), rel=1e-3)

    drag(page, ".level[data-side=start]", down=-30)
    drag(page, ".handle[data-side=start]", right=40)
    assert as_picked()["baseline_start"].notna().tolist() == [False, True] + [False] * 6
    page.reload()
    assert as_picked()["net_area"][1] < areas[1]

    click(page, 120)
    page.click("#reintegrate")
    assert as_picked()["net_area"].to_numpy() == pytest.approx(areas, rel=1e-4)


def test_a_peak_that_is_parted_by_hand_loses_no_area(page, as_picked):
    whole = shown_table(page).iloc[-1, 2]
    page.keyboard.down("Shift")
    click(page, 462)
    page.keyboard.up("Shift")
    assert as_picked()["net_area"][-2:].sum() == pytest.approx(whole, rel=5e-3)
    page.keyboard.press("Delete")
    assert as_picked()["net_area"].iloc[-1] == pytest.approx(whole, rel=1e-4)


def test_a_drawn_peak_takes_its_removed_shoulder_too(page, as_picked):
    click(page, 300)
    page.keyboard.press("z")
    drag(page, ".handle[data-side=start]", right=-30)
    for key in ("ArrowRight", "Delete", "ArrowRight", "Delete"):
        page.keyboard.press(key)
    assert as_picked()["net_area"][4] == pytest.approx(1450 * 2 * np.sqrt(2 * np.pi), rel=0.005)


@pytest.mark.parametrize("with_annotations", [True, False])
def test_decisions_that_the_picks_hold_can_be_taken_back(page, as_picked, visit, run, tmp_path, with_annotations):
    at_first = shown_table(page)
    rows(page).nth(6).click()
    page.keyboard.press("Delete")
    rows(page).nth(0).click()
    page.keyboard.press("Delete")
    rows(page).nth(3).dblclick()
    drag(page, ".handle[data-side=end]", right=-120)
    drag(page, ".level[data-side=start]", down=-30)
    as_picked().to_csv(picks := tmp_path / "picks.csv", index=False)
    decided = shown_table(page)

    visit(review(run, picks, tmp_path / "next.html", tmp_path / "annotations.csv" if with_annotations else None))
    as_picked()
    assert shown_table(page).equals(decided)
    assert page.inner_text("#reason").startswith("6 peaks: 0 added, 2 removed.")
    for row, key in ((0, "Delete"), (3, "i"), (6, "Delete")):
        rows(page).nth(row).click()
        page.keyboard.press(key)
        as_picked()
    assert shown_table(page).equals(at_first)


def test_picks_outside_the_data_draw_a_warning(visit, run, tmp_path, caplog):
    picks = pick(run, all_peaks=True)
    review(run, picks, tmp_path / "page.html")
    assert "outside" not in caplog.text
    picks[["apex_s", "start_s", "end_s"]] *= 1.8
    page = visit(review(run, picks, tmp_path / "page.html"))
    assert "lie wholly outside the data (1 in all)" in caplog.text
    assert "lie wholly outside the data" in page.inner_text("#banners")
