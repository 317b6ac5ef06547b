"""Take the screenshots of docs/open.md from the demo's batch. Needs Chromium on the PATH.

python scripts/photograph_open.py
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from peakjury import open_folder
from peakjury.formats.tables.table import write_table
from peakjury.tour import troubled_batch

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SETTLING_MS = 2000
"""For the other candidates, which the page loads last."""
PATIENCE_MS = 600_000
NUDGES = 5


def photograph(page: Page, name: str) -> None:
    """Save the page once it is drawn."""
    page.wait_for_selector("#work[aria-busy=false]")
    page.wait_for_timeout(SETTLING_MS)
    page.screenshot(path=IMAGES / name)


def work_through(page: Page) -> None:
    """Look at the merged peak and at its analyte's other runs, then narrow a standard and preview applying that."""
    page.click(".entry:has-text('sample_02')")
    photograph(page, "open.png")
    page.click("#view-grid")
    photograph(page, "open-all-runs.png")
    page.click("#view-run")
    page.select_option("#run", "cal_6")
    for _ in range(NUDGES):
        page.keyboard.press("Shift+ArrowLeft")
    page.click("#apply")
    page.wait_for_selector("#preview")
    photograph(page, "open-preview.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch, "batch")
        batch = troubled_batch(seed=0)
        write_table(batch.traces, folder / "runs.parquet")
        write_table(batch.samples, folder / "samples.csv")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 760})
        tab.set_default_timeout(PATIENCE_MS)
        with open_folder(folder, browser=False, track=False) as window:
            tab.goto(window.address)
            work_through(tab)
