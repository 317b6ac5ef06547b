"""What an analyst does on the page of an open folder."""

import pandas as pd
from playwright.sync_api import expect

from tests.boxes import box_of

expect.set_options(timeout=180_000)
GLANCE_MS = 500
"""The page takes no Accept of what it has only just shown."""


def go_to(page, run, analyte="compound01"):
    page.click("#tab-peaks")
    page.select_option("#analyte", analyte)
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")
    page.select_option("#run", run)
    page.click("#view-run")
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")


def look_and_press(page, key):
    expect(page.locator("#work")).to_have_attribute("aria-busy", "false")
    page.wait_for_timeout(GLANCE_MS)
    page.keyboard.press(key)


def saved(page, count):
    expect(page.locator("#progress")).to_have_text(f"✓ {count} saved" if count else "")


def told(page, words):
    expect(page.locator("#told")).to_contain_text(words)
    expect(page.locator("#progress")).not_to_have_text("Saving…")


def number(page, selector):
    return float(page.inner_text(selector))


def drag_end(page, drop=True):
    """Move the end of the peak to its middle."""
    start, end = (box_of(page, f"#handle-{side}") for side in ("start", "end"))
    page.mouse.move(end["x"] + 7, end["y"] + 40)
    page.mouse.down()
    page.mouse.move((start["x"] + end["x"]) / 2 + 7, end["y"] + 40)
    if drop:
        page.mouse.up()


def choose_other_candidate(page):
    page.click("#choice-2")
    told(page, f"Set the peak of {page.input_value('#analyte')} in {page.input_value('#run')}")


def apply(page):
    """Apply the peak to the other runs, and return what the preview said."""
    page.click("#apply")
    words = page.inner_text("#preview-words")
    page.click("#confirm")
    told(page, "to the other runs")
    return words


def export(page):
    page.click("#export")
    with page.expect_download() as started:
        page.click("[name='results.csv']")
    expect(page.locator("dialog")).to_have_count(0)
    return pd.read_csv(started.value.path())
