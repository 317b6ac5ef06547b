"""Looking at a spectrum's candidates and deciding on many, in Chromium."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury import Spectrum, pick, review
from tests.report.peak_lists import FAINT, MZ, TALL, point_at, rows, spectrum


@pytest.fixture(scope="module")
def picked():
    spectra = [Spectrum(name, MZ, spectrum(seed)) for seed, name in enumerate("abc")]
    return spectra, pick(spectra)


@pytest.fixture
def page(visit, picked, tmp_path):
    page = visit(review(*picked, tmp_path / "page.html"))
    page.select_option("#order", "By name")
    return page


def counts(page):
    return [int(number) for number in re.findall(r"\d+", page.inner_text("#reason"))]


def test_a_rejected_candidate_is_shown_and_can_be_kept(page, picked, export, visit, tmp_path):
    assert page.inner_text("#x-label") == page.inner_text("#table th") == "m/z"
    rows(page, ".rejected").first.click()
    place, _, confidence = map(float, page.inner_text(".chosen").split("\t"))
    assert confidence < 0.5
    page.click("text=Keep peak")
    rows(page, ".pick").first.click()
    page.click("text=Remove peak")
    page.uncheck("#rejected")
    expect(rows(page, ".rejected")).to_have_count(0)
    annotations = export(page)
    picks = pick(picked[0][:1], annotations=annotations)
    assert np.abs(picks["apex_x"] - place).min() < 1e-3
    assert counts(page) == [len(picks), 1, 1]

    page = visit(review(picked[0][:1], picks, tmp_path / "next.html", annotations))
    expect(page.locator("#reason")).to_contain_text("1 added, 1 removed")


def test_the_slider_goes_both_ways_and_leaves_the_analysts_own_decisions(page, picked):
    confidence = picked[1].query("run == 'a'")["confidence"]
    rows(page, ".pick").first.click()
    page.keyboard.press("Delete")
    page.locator("#least").fill("0")
    assert counts(page)[1] > 0 and rows(page, ".rejected").count() == 0
    page.locator("#least").fill("0.99")
    assert counts(page) == [(confidence >= 0.99).sum() - 1, 0, (confidence < 0.99).sum() + 1]
    page.locator("#least").fill("0.5")
    assert counts(page) == [len(confidence) - 1, 0, 1]
    page.click("#undo")
    assert page.inner_text("#least-value") == "0.99"


def test_picks_that_hold_decisions_keep_their_marks_and_confidences(page, picked, export, visit, tmp_path):
    confidence = picked[1].query("run == 'a'")["confidence"]
    rows(page, ".pick").first.click()
    page.keyboard.press("Delete")
    picks = pick(picked[0], annotations=export(page))
    visit(review(picked[0], picks, tmp_path / "next.html"))
    page.fill("#search", "a")
    page.press("#search", "Enter")
    expect(page.locator("#name")).to_have_text("a")
    assert pick(picked[0], annotations=export(page))["apex_x"].tolist() == picks["apex_x"].tolist()
    page.locator("#least").fill("0.99")
    assert counts(page) == [(confidence >= 0.99).sum() - 1, 0, (confidence < 0.99).sum() + 1]


def test_root_and_log_scales_raise_the_low_signal(page):
    def height_of_the_line():
        page.wait_for_function("new Promise(requestAnimationFrame)")
        return page.evaluate(
            """([x]) => {
              const canvas = document.querySelector("#plot canvas");
              const left = x - canvas.getBoundingClientRect().x;
              const { data } = canvas.getContext("2d").getImageData(left, 0, 1, canvas.height);
              const isDark = (alpha, at) => at % 4 == 3 && alpha > 100 && data[at - 3] < 70;
              return canvas.height - data.findIndex(isDark) / 4;
            }""",
            point_at(page, 0.985, 0),
        )

    page.uncheck("#rejected")
    heights = []
    for scale in ("linear", "root", "log"):
        page.select_option("#scale", scale)
        heights.append(height_of_the_line())
    assert (np.diff(heights) > 20).all()


def test_a_double_click_decides_once(page):
    page.uncheck("#rejected")
    before = counts(page)[0]
    page.mouse.dblclick(*point_at(page, (FAINT[-1] + 2 - 100) / 100, 0.5))
    assert counts(page) == [before + 1, 1, 0]
    rows(page, ".pick").first.click()
    page.dblclick("#remove")
    assert counts(page) == [before, 1, 1]
    page.dblclick("#accept")
    assert page.inner_text("#name") == "b" and page.inner_text("#progress").startswith("1 of 3")


def test_a_click_on_the_body_of_a_peak_selects_it(page):
    page.mouse.click(*point_at(page, (TALL[3] - 100) / 100, 0.3))
    assert float(page.inner_text(".chosen td")) == pytest.approx(TALL[3], abs=0.01)
    assert page.inner_text("#status") == "not decided"


def test_every_one_of_many_peaks_is_listed(visit, export, tmp_path):
    x = np.linspace(100, 2100, 200_001)
    apexes = x[5::10]
    picks = pd.DataFrame({"run": "a", "apex_x": apexes, "confidence": 0.9})
    page = visit(review([Spectrum("a", x, 1000 * np.sin(np.pi * x / 0.1) ** 8)], picks, tmp_path / "page.html"))
    page.uncheck("#rejected")
    page.evaluate("document.getElementById('table').scrollTop = 1e7")
    page.click("#table td:text('2099.95')")
    page.keyboard.press("Delete")
    assert page.inner_text("#reason") == "19,999 peaks: 0 added, 1 removed."
    assert rows(page).count() < 100
    assert page.evaluate("JSON.stringify(localStorage).length") < 1000
    page.reload()
    assert pd.read_csv(export(page))["present"].tolist() == [1] * 19_999 + [0]


def test_work_that_an_earlier_release_kept_in_the_browser_is_found(page, picked):
    fingerprint = json.loads(page.text_content("#data"))["fingerprint"]
    kept = {"made": [[0, {"status": "corrected", "removed": [0, 1], "added": [[198.5]]}]], "exported": False}
    page.evaluate(
        "([key, text]) => localStorage.setItem(key, text)", [f"peakjury-review-{fingerprint}", json.dumps(kept)]
    )
    page.reload()
    expect(page.locator("#reason")).to_contain_text("1 added, 2 removed")
    assert page.inner_text("#progress") == "1 of 3 reviewed · not exported"
