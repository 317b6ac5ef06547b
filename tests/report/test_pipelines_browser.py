"""The other pipelines' boundaries on the review page. Most tests plant the results, so no model decides them."""

import numpy as np
import pandas as pd
import pytest

from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.study import Study
from peakjury.report.review import review
from tests.boxes import box_of
from tests.report.test_review_browser import centre, peaks, pixel_of, press

GROUP = ("PEPTIDEA/2", "a")
NAME = "zoom | </script><img src=x onerror=alert(1)>"
RESULTS = [
    ("zoom | own", 128.5, 152.0, 1e4, 0.70),
    ("zoom | like the pick", 127.0, 153.0, 1.01e4, 0.60),
    ("zoom | narrow", 134.0, 146.0, 8e3, 0.90),
    ("zoom | like narrow", 134.5, 146.0, 7.9e3, 0.50),
    (NAME, 110.0, 175.0, 1.2e4, 0.30),
]


@pytest.fixture
def page_with(visit, assay, tmp_path, monkeypatch):
    """Open the page of a pick from 128 to 152 s, for which the model now prefers the pipeline ``narrow``."""

    def open_page(results):
        table = pd.DataFrame(
            results, columns=["pipeline", "start_s", "end_s", "area", "predicted"], index=[0] * len(results)
        )
        table = table.assign(apex_s=140.0, chosen=table["pipeline"] == "zoom | narrow")
        monkeypatch.setattr(StudyPicker, "explain", lambda *_: table)
        traces, picks = assay(GROUP[:1], GROUP[1:])
        return visit(review(traces, picks.assign(pipeline="zoom | own"), tmp_path / "page.html"))

    return open_page


def test_alike_pipelines_share_a_mark_and_the_files_pick_is_in_use(page_with):
    page = page_with(RESULTS)
    assert [" ".join(text.split()) for text in page.locator(".pipeline").all_inner_texts()] == [
        "1 In use own +1 1e4 · 0.70",
        "6 narrow +1 8000 · 0.90",
        f"7 {NAME.removeprefix('zoom | ')} 1.2e4 · 0.30",
    ]
    assert "like narrow" in page.get_attribute("#pipeline-6", "title")
    assert page.locator("img").count() == 0
    for _ in ("whole", "zoomed"):
        at = pixel_of(page)
        bar = box_of(page, "#bar-6")
        assert (bar["x"], bar["x"] + bar["width"]) == pytest.approx((at(134)[0], at(146)[0]), abs=1)
        press(page, "+")


def test_a_click_takes_the_boundaries_and_undo_gives_them_back(page_with, export):
    page = page_with(RESULTS)
    page.click("#pipeline-6")
    assert peaks(export(page)) == {GROUP: (140, 134, 146)}
    assert page.locator(".pipeline[aria-pressed=true]").get_attribute("id") == "pipeline-6"
    page.click("#bar-7 button")
    assert peaks(export(page)) == {GROUP: (140, 110, 175)}
    page.click("#undo")
    assert peaks(export(page)) == {GROUP: (140, 134, 146)}
    page.mouse.click(*centre(page, "#pipeline-1"))
    assert page.evaluate("document.activeElement === document.body")  # so that Enter accepts
    assert peaks(export(page)) == {GROUP: (140, 128, 152)}


def test_the_keyboard_reaches_every_mark(page_with, export):
    wider = [(f"zoom | {k}", 128.0, 152.0 + 15 * k, 1e4 * (1 + k), 1 - k / 10) for k in range(1, 7)]
    page = page_with(wider)
    assert page.locator(".pipeline-bar").count() == 4
    press(page, "7")
    assert peaks(export(page)) == {GROUP: (140, 128, 182)}
    press(page, "Tab")
    page.focus("#more-pipelines")
    press(page, "Enter Shift+Tab")
    assert page.locator(".pipeline-bar").count() == 6
    assert page.locator(".pipeline-bar.pointed").get_attribute("id") == "bar-11"
    press(page, "Enter")
    assert page.evaluate("document.activeElement.id") == "pipeline-11"
    assert peaks(export(page)) == {GROUP: (140, 128, 242)}


def test_the_models_pipelines_integrate_the_files_peak_even_if_it_would_choose_another(
    visit, assay, tmp_path, monkeypatch
):
    studies = []
    read = Study.__init__
    monkeypatch.setattr(Study, "__init__", lambda *given: (studies.append(given), read(*given))[1])
    traces, picks = assay(GROUP[:1], GROUP[1:])
    smaller = picks.query("rank == 2").assign(rank=1)
    page = visit(review(traces, smaller, tmp_path / "page.html"))
    apexes = page.evaluate("integrationsOf(0).map(({ apex }) => apex)")
    assert len(apexes) > 1
    np.testing.assert_allclose(apexes, 200, atol=1)
    assert "Other candidate" in page.inner_text("#details")
    assert len(studies) == 1
