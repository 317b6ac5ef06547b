"""The review page of spectra and maps, in Chromium."""

import numpy as np
import pandas as pd
import pytest

from peakjury.core.kind import Kind
from peakjury.core.signals.maps import Map
from peakjury.core.signals.spectrum import Spectrum
from peakjury.ensemble.picking import pick
from peakjury.formats.tables.peak_list import read_peak_list
from peakjury.report.review import review
from tests.report.peak_lists import point_at, rows


def bell(axis, centre, width):
    return np.exp(-(((axis - centre) / width) ** 2))


def click_at(page, across, up):
    """Click at shares of the plot's width and height."""
    page.mouse.click(*point_at(page, across, up))


@pytest.fixture
def spectra():
    x = np.linspace(1000, 1100, 5001)
    y = 1 + sum(height * bell(x, centre, 0.2) for centre, height in ((1020, 90), (1050, 60), (1080.3, 30)))
    picks = pd.DataFrame(
        {"run": [*"aaabb"], "apex_x": [1020, 1035, 1050, 1020, 1050], "confidence": [0.9, 0.2, 0.8, 0.9, 0.8]}
    )
    return [Spectrum("a", x, y), Spectrum("b", x, y)], picks


def test_peaks_of_a_spectrum_are_added_and_removed(visit, export, spectra, tmp_path):
    page = visit(review(*spectra, tmp_path / "page.html"))
    click_at(page, 0.8, 0.7)
    page.click("#side tr:has-text('1035')")
    page.keyboard.press("Delete")
    page.reload()
    assert page.inner_text("#reason") == "3 peaks: 1 added, 1 removed."
    exported = read_peak_list(export(page), Kind.SPECTRUM)
    assert exported["run"].tolist() == ["a"] * 3
    assert exported["apex_x"].tolist() == pytest.approx([1020, 1050, 1080.3], abs=0.01)


def test_a_list_without_runs_applies_to_every_spectrum(visit, export, spectra, tmp_path):
    signals, picks = spectra
    earlier = pd.DataFrame({"mz": [1020.1, 1080.3]})
    page = visit(review(signals, picks.assign(fwhm=0.33), tmp_path / "page.html", earlier))
    assert page.inner_text("#reason").startswith("2 peaks: 1 added, 2 removed.")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "Delete"):
        page.keyboard.press(key)
    exported = read_peak_list(export(page), Kind.SPECTRUM).groupby("run")["apex_x"].agg(list)
    assert exported.to_dict() == {"a": [1020, 1050, 1080.3], "b": [1020.1, 1080.3]}


def test_a_click_on_a_map_snaps_to_the_summit_or_removes_a_marker(visit, export, tmp_path):
    x, y = np.linspace(0, 200, 201), np.linspace(0.4, 0.9, 401)
    intensity = np.random.default_rng(0).normal(size=(201, 401))
    for at_x, at_y in ((50, 0.5), (120, 0.8)):
        intensity += 200 * np.outer(bell(x, at_x, 5), bell(y, at_y, 0.006))
    picks = pd.DataFrame({"run": "m", "apex_x": [50, 160], "apex_y": [0.5, 0.6], "confidence": [0.9, 0.3]})
    page = visit(review([Map("m", x, y, intensity)], picks, tmp_path / "page.html"))
    click_at(page, 0.805, 0.607)
    click_at(page, 0.4, 0.8)
    exported = read_peak_list(export(page), Kind.MAP)
    assert exported[["apex_x", "apex_y"]].to_numpy() == pytest.approx(np.array([[50, 0.5], [120, 0.8]]), rel=1e-3)
    page.click("#tab-overview")
    assert page.locator("#totals b").all_inner_texts() == ["1", "2", "1", "0"]


@pytest.mark.parametrize("whole_run", [False, True])
def test_what_the_page_exports_stands_in_the_next_picks_and_the_next_export(visit, export, tmp_path, whole_run):
    x = np.linspace(1000, 1100, 2001)
    y = sum(90 * bell(x, centre, 0.3) for centre in (1020, 1050, 1080)) + np.random.default_rng(0).normal(9, 1, len(x))
    table = pd.DataFrame({"run": ["a"], "analyte": "UV", "trace": "UV", "time_s": [x], "intensity": [y]})
    data, unit = (table, "s") if whole_run else ([Spectrum("a", x, y)], "x")
    decisions = pd.DataFrame({"run": ["a"], f"start_{unit}": 1078.0, f"end_{unit}": 1081.5})
    for number, left in enumerate([[1050, 1080], [1080]]):
        picks = pick(data, annotations=decisions, all_peaks=whole_run)
        page = visit(review(data, picks, tmp_path / f"page{number}.html", decisions))
        rows(page, ":not(.removed, .rejected):is(tr)").first.click()
        page.keyboard.press("Delete")
        decisions = pd.read_csv(export(page))
        picks = pick(data, annotations=decisions, all_peaks=whole_run)
        assert picks[f"apex_{unit}"].to_numpy() == pytest.approx(left, abs=0.2)
        assert picks.iloc[-1][[f"start_{unit}", f"end_{unit}", "flags"]].tolist() == [1078, 1081.5, "manual"]
