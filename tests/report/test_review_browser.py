"""The review page of chromatograms, used as an analyst would, in Chromium."""

import io

import numpy as np
import pandas as pd
import pytest

from peakjury import pick
from peakjury.formats.chromatograms.annotations import read_annotations
from peakjury.formats.chromatograms.picks import write_picks
from peakjury.formats.chromatograms.traces import read_traces
from peakjury.formats.tables.table import write_table
from peakjury.report.review import review
from peakjury.simulate.chromatograms import Assay, simulate_runs
from tests.boxes import box_of
from tests.formats import skyline_rules


def centre(page, selector):
    box = box_of(page, selector)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] * 0.6


def pixel_of(page):
    """Where times lie on the screen, from the handles of a pick that spans 128 to 152 s."""
    (left, y), (right, _) = centre(page, "#handle-start"), centre(page, "#handle-end")
    return lambda time: (left + (time - 128) * (right - left) / 24, y)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def by_name(page):
    page.select_option("#order", "By name")
    return page


def peaks(path):
    table = read_annotations(path).set_index(["analyte", "run"])
    return {key: tuple(row) if row.notna().all() else None for key, row in table.filter(like="_s").iterrows()}


def test_train_learns_from_what_the_page_exports(visit, export, cli, tmp_path):
    """A lab whose peaks end later than the picker's corrects that in the page, and the next model follows."""
    traces, truth = simulate_runs(1, Assay(analytes=40, decoys=0), seed=3)
    write_table(traces, data := tmp_path / "runs.parquet")
    before, after, out = tmp_path / "before.csv", tmp_path / "after.csv", tmp_path / "review.html"
    assert cli("pick", data, "--out", before).status == 0
    assert cli("review", data, "--picks", before, "--out", out).status == 0

    page = visit(out)
    empty = page.inner_text("#name")
    page.click("#empty")
    page.select_option("#order", "Most confident")
    page.check("#close")
    for _ in range(20):
        (left, y), (right, _) = centre(page, "#handle-start"), centre(page, "#handle-end")
        drag(page, (right, y), (right + (right - left) / 2, y))
        page.keyboard.press("Enter")
    labels = export(page)

    taught = read_annotations(labels).set_index("analyte")
    assert taught.index[taught["present"] == 0].tolist() == [empty]
    picked = pd.read_csv(before).set_index("analyte")
    width = picked["end_s"] - picked["start_s"]
    assert ((taught["end_s"] - picked["end_s"]) / width).median() == pytest.approx(0.5, abs=0.02)
    assert len(taught) == 21

    model = tmp_path / "lab.pjm"
    assert cli("train", data, "--annotations", labels, "--out", model, "--no-track").status == 0
    assert cli("pick", data, "--model", model, "--out", after).status == 0
    later = (pd.read_csv(after).set_index("analyte")["end_s"] - picked["end_s"]) / width
    unseen = later.index.isin(truth.query("present == 1")["analyte"]) & ~later.index.isin(taught.index)
    assert later[unseen].median() > 0.1


def test_the_mouse_corrects_and_only_decisions_are_exported(visit, export, assay, tmp_path):
    page = by_name(visit(review(*assay(), tmp_path / "page.html")))
    at = pixel_of(page)
    drag(page, at(152), at(170))
    page.click("#next")
    page.click(".apex:has-text('2 ·')")
    page.click("#accept")
    page.click("#empty")
    strip = box_of(page, "#handle-end")
    below = strip["y"] + strip["height"] + 8
    drag(page, (at(220)[0], below), (at(185)[0], below))
    page.click("#next")
    page.mouse.click(*at(195))
    page.click("#undo")
    assert peaks(export(page)) == {
        ("PEPTIDEA/2", "a"): pytest.approx((140, 128, 170), abs=0.5),
        ("PEPTIDEA/2", "b"): (200, 188, 212),
        ("PEPTIDEK/2", "a"): None,
        ("PEPTIDEK/2", "b"): pytest.approx((200, 185, 220), abs=0.5),
    }


def test_the_keyboard_does_it_all_and_work_survives_a_reload(visit, export, assay, tmp_path):
    page = by_name(visit(review(*assay(), tmp_path / "page.html")))
    press(page, "Enter ArrowLeft ArrowLeft Shift+ArrowRight j 2 j n n u u y")
    press(page, "j 2 r j + + + + . . . . . . . p")
    assert page.inner_text("#progress") == "5 of 6 reviewed · not exported"
    page.reload()
    assert (page.inner_text("#name"), page.inner_text("#subtitle")) == ("PEPTIDER/2", "b")
    assert peaks(export(page)) == {
        ("PEPTIDEA/2", "a"): (140, 128, 152),
        ("PEPTIDEA/2", "b"): pytest.approx((140, 126, 153), abs=0.01),
        ("PEPTIDEK/2", "a"): (200, 188, 212),
        ("PEPTIDEK/2", "b"): None,
        ("PEPTIDER/2", "b"): pytest.approx((200, 188, 212), abs=0.01),
    }
    assert page.inner_text("#progress") == "5 of 6 reviewed"

    traces, picks = assay()
    assert visit(review(traces, picks, tmp_path / "page.html", limit=2)).inner_text("#progress") == "2 of 2 reviewed"
    other = review(traces, picks.assign(start_s=picks["start_s"] + 1), tmp_path / "page.html")
    assert visit(other).inner_text("#progress") == "0 of 6 reviewed"


def test_the_list_asks_once_about_each_analyte_and_says_for_how_many_runs(visit, assay, tmp_path):
    traces, picks = assay(runs=[*"abcd"])
    doubts = {"PEPTIDEA/2": [0.05, 0.99, 0.99, 0.99], "PEPTIDEK/2": [0.5, 0.4, 0.5, 0.5], "PEPTIDER/2": [0.99] * 4}
    picks.loc[picks["rank"] == 1, "confidence"] = np.concatenate(list(doubts.values()))
    page = visit(review(traces, picks, tmp_path / "page.html"))
    page.wait_for_selector(".entry")
    first, second, *_ = page.locator(".entry").all_text_contents()
    assert ("PEPTIDEK/2" in first, "4 runs" in first) == (True, True)
    assert ("PEPTIDEA/2" in second, "runs" in second) == (True, False)
    assert "applies to 4 runs" in page.inner_text("#reason")


def test_the_overview_gives_each_pipelines_share_of_wins(visit, assay, tmp_path):
    traces, picks = assay()
    picks = picks.query("rank == 1").assign(fwhm_s=[10, 10, 10, 10, 40, 50], snr=[5, 50, 50, 50, 50, 50])
    picks["pipeline"] = ["zoom | learned"] * 4 + ["zoom | shape"] * 2
    page = visit(review(traces, pd.concat([picks, assay()[1].query("rank == 2")]), tmp_path / "page.html"))
    page.click("#tab-overview")
    assert [row.split("\t") for row in page.locator("#wins tbody tr").all_inner_texts()] == [
        ["zoom | learned", "66.7%", "4", "0", "0", "1"],
        ["zoom | shape", "33.3%", "2", "0", "2", "0"],
    ]
    page.click("#wins tbody tr:last-child")
    assert page.inner_text("#count") == "2 of 6 listed"


def test_doubtful_means_that_the_picks_give_a_reason(visit, assay, tmp_path):
    traces, picks = assay(runs=["a"])
    first = picks["rank"] == 1
    picks = picks.assign(area_confidence=0.0, detected=0, review="")
    picks.loc[first, ["confidence", "area_confidence"]] = [[0.3, 0.9], [0.01, 0.0], [0.99, 0.55]]
    picks.loc[first, "detected"] = [1, 0, 1]
    picks.loc[first, "review"] = ["", "", "<i>Look</i>"]
    page = visit(review(traces, picks, tmp_path / "page.html"))
    assert page.inner_text("#name") == "PEPTIDER/2"
    assert page.inner_text("#review-reason").strip() == "<i>Look</i>."
    assert "Area confidence 0.55" in page.inner_text("#reason")
    page.select_option("#filter", "Doubtful")
    assert page.inner_text("#count") == "1 of 3 listed"
    page.select_option("#filter", "Not detected")
    assert (page.inner_text("#name"), page.inner_text("#count")) == ("PEPTIDEK/2", "1 of 3 listed")
    assert "not detected" in page.inner_text("#chips")
    assert page.locator("#review-reason").count() == 0


def test_the_baseline_is_drawn_where_the_picks_put_it(visit, assay, tmp_path):
    traces, picks = assay(names=["y4"])
    page = visit(review(traces, picks.assign(baseline_start=300.0, baseline_end=500.0), tmp_path / "page.html"))
    shade_at = """([time, height]) => {
        const { chart } = view;
        const place = [chart.px(time), chart.py(height)].map((each) => each * devicePixelRatio);
        return [...chart.context.getImageData(...place, 1, 1).data];
    }"""
    above, below = (page.evaluate(shade_at, [140, height]) for height in (450, 350))
    assert above != below
    page.uncheck("#net")
    assert page.evaluate(shade_at, [140, 450]) == below


def test_zoom_and_pan_move_the_peak_on_screen(visit, assay, tmp_path):
    page = visit(review(*assay(), tmp_path / "page.html"))
    whole = pixel_of(page)
    drag(page, whole(110), whole(160))
    close = pixel_of(page)
    assert close(110)[0] == pytest.approx(whole(100)[0], abs=5)
    assert close(160)[0] == pytest.approx(whole(250)[0], abs=5)
    page.keyboard.down("Control")
    drag(page, close(145), close(135))
    page.keyboard.up("Control")
    assert pixel_of(page)(145)[0] == pytest.approx(close(135)[0], abs=2)
    press(page, "Escape")
    assert pixel_of(page)(140) == whole(140)
    assert page.inner_text("#progress") == "0 of 6 reviewed"


def test_search_and_overview_lead_to_groups(visit, assay, tmp_path):
    page = visit(review(*assay(), tmp_path / "page.html"))
    for words, count in (("peptidek", 2), ("peptider b", 1), ("trunc", 1), ("nothing", 0), ("", 6)):
        page.fill("#search", words)
        assert page.locator(".entry").count() == count
    assert page.locator("#side .other").count() == 2
    page.click("#tab-overview")
    assert page.locator("#totals b").all_inner_texts() == ["6", "3", "2", "5", "0", "1"]
    assert page.locator("#histogram button:enabled").count() == 6
    assert page.inner_text("#pipelines").split() == ["gauss", "6"]
    page.click("#flags button")
    assert page.locator(".entry").count() == 1
    page.click("#tab-overview")
    page.click("#matrix canvas", position={"x": 260, "y": 62})
    assert (page.inner_text("#name"), page.inner_text("#subtitle")) == ("PEPTIDER/2", "a")


def test_earlier_annotations_are_shown_and_passed_on_unless_replaced(visit, export, assay, tmp_path):
    earlier = pd.DataFrame(
        [
            ("a.mzML", "PEPTIDEA/2", 200.0, 190.0, 210.0, 1),
            ("b", "PEPTIDEA/2", 141.0, np.nan, np.nan, 1),
            ("b", "PEPTIDER/2", np.nan, np.nan, np.nan, 0),
            ("last year", "PEPTIDEA/2", 50.0, 40.0, 60.0, 1),
        ],
        columns=["run", "analyte", "apex_s", "start_s", "end_s", "present"],
    ).assign(scope=["run", "analyte", "run", "run"])
    page = by_name(visit(review(*assay(), tmp_path / "page.html", earlier)))
    assert page.inner_text("#details .chosen").split()[1:5] == ["Annotation", "3.33", "3.17", "3.50"]
    page.select_option("#filter", "Disagreeing")
    assert page.locator(".entry").count() == 2
    page.click(".apex:has-text('1 ·')")
    earlier.loc[0, ["run", "apex_s", "start_s", "end_s"]] = "a", 140, 128, 152
    exported = pd.read_csv(export(page))[earlier.columns]
    pd.testing.assert_frame_equal(exported, earlier.iloc[[1, 2, 3, 0]].reset_index(drop=True), check_dtype=False)


def test_skyline_boundaries_cover_all_picks_as_the_command_writes_them(visit, export, assay, tmp_path):
    traces, picks = assay(("PEPTIDEA/2", "PEPTIDEK/2", "PEPTIDER/3", "PEPTIDEK[+8]/2/heavy"), ("a_0.5", "b"))
    picks["end_s"] += np.arange(len(picks))
    write_picks(picks, tmp_path / "command.csv", "skyline")
    page = visit(review(traces, picks, tmp_path / "page.html", limit=7))
    assert "7 most doubtful of 8 groups" in page.inner_text("#note")

    def rows(path):
        return sorted(path.read_text().splitlines())

    assert rows(export(page, "#skyline")) == rows(tmp_path / "command.csv")
    page.select_option("#order", "Least confident")
    press(page, "n j n")
    assert "PEPTIDEK[+8]/2/heavy" in page.text_content("#side")
    press(page, "2")
    changed = set(rows(export(page, "#skyline"))) - set(rows(tmp_path / "command.csv"))
    assert changed == {"a_0.5.mzML,PEPTIDEA,#N/A,#N/A,2,False", "b,PEPTIDEK,3.133333,3.650000,2,False"}


def test_the_pages_boundaries_pass_skylines_rules_with_decimal_commas(visit, export, tmp_path):
    source = skyline_rules.export(
        tmp_path / "a.tsv", [("5_HETE", "-1"), ("12_HETE", "-1")], ",", "b.wiff", ["S1", "S2"]
    )
    picks = read_traces(source)[["run", "analyte"]].assign(rank=[1] * 4, apex_s=130.0, start_s=120.0, end_s=138.0)
    picks = pd.concat([picks, picks.assign(rank=2)])
    write_picks(picks, tmp_path / "command.csv", "skyline", decimal_mark=",")
    saved = export(visit(review(source, picks, tmp_path / "page.html")), "#skyline")
    rows = skyline_rules.imported(saved, ",")
    assert sorted(rows) == sorted(skyline_rules.imported(tmp_path / "command.csv", ","))
    assert ("b.wiff", "S2", "5_HETE", "-1", 2.0, 2.3) in rows


def test_names_stay_text_in_the_page_and_in_the_export(visit, export, assay, tmp_path):
    names = ["</script><img src=x onerror=alert(1)>", '=SUM(1,"2")', "'-é;μ", "#1", "__proto__"]
    traces, picks = assay(names, ["@<b>run</b>"], names)
    picks = picks.assign(flags="<i>flag</i>", pipeline="<u>x</u>", reason="<s>why</s>")
    picks.loc[picks["rank"] == 1, "confidence"] = [0.4, 0.5, 0.6, 0.7, 0.8]
    page = visit(review(traces, picks, tmp_path / "page.html", title=names[0]))
    assert page.inner_text("#name") == page.inner_text("#title") == names[0]
    assert "<s>why</s>" in page.inner_text("#reason")
    press(page, "a a a a a o")
    assert page.locator("img, s, u, #flags i, #review i").count() == 0
    path = export(page)
    assert set(peaks(path)) == {(name, "@<b>run</b>") for name in names}
    assert not pd.read_csv(path)[["run", "analyte"]].stack().str.match("[=+@-]").any()


def test_odd_groups_can_be_opened_and_decided(visit, export, assay, tmp_path):
    traces, picks = assay(runs=("a", "b"), names=["only"])
    time = traces.loc[0, "time_s"]
    traces["time_s"] = [time[:1], time[:0], time[::-1], time, time, time]
    traces["intensity"] = [np.ones(1), time[:0], time, 0 * time, np.where(time > 150, np.nan, -time), 1e-12 * time]
    picks.loc[6, ["apex_s", "start_s", "end_s", "confidence"]] = np.nan
    page = visit(review(traces, picks, tmp_path / "page.html"))
    press(page, "z s + p ArrowRight Enter " * 6 + "o")
    assert len(peaks(export(page))) == 6


def test_a_browser_that_keeps_nothing_says_so_and_still_exports(visit, export, assay, tmp_path):
    page = visit(review(*assay(), tmp_path / "page.html"))
    assert page.is_hidden("#unsaved")
    page.add_init_script("Object.defineProperty(window, 'localStorage', {get() { throw new Error('refused'); }})")
    page.reload()
    press(page, "Enter")
    assert page.is_visible("#unsaved")
    assert len(peaks(export(page))) == 1


def test_a_second_round_without_the_annotations_still_exports_the_first(visit, export, assay, tmp_path):
    traces, _ = assay()
    first = pd.DataFrame(
        [("a", "PEPTIDEA/2", 1, 190, 210, "analyte"), ("a", "PEPTIDEK/2", 1, 130, 150, "run")],
        columns=["run", "analyte", "present", "start_s", "end_s", "scope"],
    )
    first.loc[2] = "b", "PEPTIDER/2", 0, None, None, "analyte"
    first = first.astype({"start_s": float, "end_s": float})
    page = visit(review(traces, pick(traces, annotations=first), tmp_path / "second.html"))
    pd.testing.assert_frame_equal(read_annotations(export(page))[first.columns], first, check_dtype=False)


def test_inside_another_page_the_export_is_offered_as_text_and_stays_due(browser, assay, tmp_path):
    inner = review(*assay(), tmp_path / "review.html").read_text("utf-8")
    page = browser.new_page(viewport={"width": 1400, "height": 850})
    page.set_content('<iframe sandbox="allow-scripts" width="1300" height="800"></iframe>')
    page.locator("iframe").evaluate("(frame, text) => { frame.srcdoc = text; }", inner)
    frame = page.frame_locator("iframe")
    frame.locator("#accept").click()
    frame.locator("#export").click()
    assert len(pd.read_csv(io.StringIO(frame.locator("#to-copy").input_value()))) == 1
    assert "not exported" in frame.locator("#progress").inner_text()
    page.close()
