"""Generated signals for the page of spectra and peak tables, and what an analyst does on it."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.boxes import box_of

TIME = np.arange(0, 600.1, 0.1)
MZ = np.linspace(100, 200, 10_001)
TALL = np.arange(104, 200, 8.0)
FAINT = TALL[:-1] + 4


def bell(axis, centre, deviation):
    return np.exp(-0.5 * ((axis - centre) / deviation) ** 2)


def spectrum(seed=0):
    """Tall peaks, with ever fainter ones between them."""
    heights = [*np.full(len(TALL), 2000), *np.linspace(3, 0.8, len(FAINT))]
    peaks = sum(height * bell(MZ, at, 0.04) for at, height in zip([*TALL, *FAINT], heights, strict=True))
    return peaks + np.random.default_rng(seed).normal(20, 1, len(MZ))


def chromatogram(seed=0):
    """In minutes: a peak with two shoulders at 300 s, and a broad, fronting one at 480 s, among plain ones."""
    plain = {60: 400, 120: 900, 129: 500, 200: 700, 300: 1000, 306.5: 300, 312.5: 150}
    signal = sum(height * bell(TIME, at, 2) for at, height in plain.items())
    signal += 600 * bell(TIME, 480, np.where(TIME < 480, 9, 4))
    signal += 50 + 0.05 * TIME + np.random.default_rng(seed).normal(0, 0.05, len(TIME))
    return pd.DataFrame({"time (min)": TIME / 60, "signal": signal})


def point_at(page, across, up):
    """The pixel at shares of the plot's width and height."""
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")
    box = box_of(page, ".u-over")
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


def drag(page, handle, right=0, down=0):
    box = box_of(page, handle)
    x = box["x"] + box["width"] / 2
    y = box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def rows(page, state="tr"):
    return page.locator(f"#table tbody :is({state}):not(.spacer)")


def shown_table(page):
    """The peaks that stand, as numbers. One script finds and reads the rows, so that none is replaced in between."""
    headings, *cells = page.evaluate(
        """[...document.querySelectorAll('#table :is(thead tr, tr.pick, tr.doubtful, tr.added)')]
            .map((row) => [...row.cells].map((cell) => cell.textContent))"""
    )
    return pd.DataFrame(cells, columns=headings).apply(pd.to_numeric, errors="coerce")


def assert_same_table(page, picks):
    """The page's figures are those of the picks, to the digits that it shows."""
    shown = shown_table(page)
    picks = picks.assign(minutes=picks["apex_s"] / 60, width=picks["width_s"] / 60)
    for heading, column, relative, absolute in (
        ("Time (min)", "minutes", 0, 1e-3),
        ("Height", "net_height", 1e-4, 0),
        ("Area (× s)", "net_area", 1e-4, 0),  # noqa: RUF001
        ("Area %", "area_percent", 0, 1e-3),
        ("Width (min)", "width", 5e-3, 0),
        ("Tailing", "tailing", 0, 0.006),
        ("Resolution", "resolution", 0, 0.006),
        ("Plates", "plates", 1e-4, 0.6),
        ("S/N", "snr", 1e-4, 0.6),
    ):
        np.testing.assert_allclose(shown[heading], picks[column], relative, absolute, err_msg=heading)
