"""Take the screenshots of the docs. Needs Chromium on the PATH, and the public data for the page of an image.

PYTHONPATH=. python scripts/photograph.py DATA_FOLDER [NAME ...]
"""

import contextlib
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from playwright.sync_api import Page, sync_playwright

import peakjury
from peakjury.formats.tables.table import write_table
from peakjury.tour import troubled_batch
from tests.formats.skyline_writer import write_document
from tests.report.peak_lists import chromatogram

IMAGES = Path(__file__).parents[1] / "docs" / "images"
PEAKJURY = sys.executable, "-m", "peakjury"
SETTLING_MS = 2000
"""For the other candidates, which the page loads last."""
PATIENCE_MS = 180_000
NUDGES = 5
STORED_OFF_S = 25.0
DASHBOARD_PORT = "5731"


def photograph(page: Page, name: str) -> None:
    """Save the page once it is drawn."""
    page.wait_for_selector("#work[aria-busy=true]", state="detached")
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


def folder(page: Page, _: Path) -> None:
    """The demo's batch."""
    batch = troubled_batch(seed=0)
    write_table(batch.traces, Path("batch", "runs.parquet"))
    write_table(batch.samples, Path("batch", "samples.csv"))
    with peakjury.open_folder("batch", browser=False, track=False) as window:
        page.goto(window.address)
        work_through(page)


def document(page: Page, _: Path) -> None:
    """A simulated Skyline document, one of whose peaks is in the wrong place."""
    batch = peakjury.simulate_batch(analytes=2, unknowns=1)
    apex = batch.traces.groupby(["run", "analyte"])["expected_rt_s"].first()
    apex["cal_3", "compound01"] += STORED_OFF_S
    peaks = pd.DataFrame({"apex_s": apex, "start_s": apex - 9, "end_s": apex + 12}).reset_index()
    samples = batch.samples.dropna(subset="run").drop_duplicates("run")
    path = write_document(Path("march.sky.zip"), batch.traces, peaks, samples)
    with peakjury.open_folder(path, browser=False, track=False) as window:
        page.goto(window.address)
        page.wait_for_selector("#keep-stored")
        photograph(page, "document.png")


def review(page: Page, _: Path) -> None:
    """The offline page, on simulated runs."""
    traces, _ = peakjury.simulate_runs(4, peakjury.Assay(analytes=40))
    write_table(peakjury.pick(traces), "picks.csv")
    page.goto(peakjury.review(traces, "picks.csv", "review.html").resolve().as_uri())
    photograph(page, "review.png")


def peak_table(page: Page, _: Path) -> None:
    """The offline page, on all peaks of a simulated run."""
    chromatogram().to_csv("gc.csv", index=False)
    write_table(peakjury.pick("gc.csv", all_peaks=True), "peaks.csv")
    page.goto(peakjury.review("gc.csv", "peaks.csv", "peaks.html").resolve().as_uri())
    page.locator("tbody tr:visible").last.click()
    photograph(page, "peak-table.png")


def image(page: Page, data: Path) -> None:
    """The page of the poplar image."""
    poplar = data / "images" / "poplar_sims" / "image_256x256.csv.gz"
    subprocess.check_call([*PEAKJURY, "image", "view", poplar, "--shape", "256x256", "--out", "image.html"])
    page.goto(Path("image.html").resolve().as_uri())
    photograph(page, "image-page.png")


def dashboard(page: Page, data: Path) -> None:
    """MLflow's table of three trainings."""
    for name, method in (("pbnet_mrm", "ranker"), ("csf_srm", "single"), ("csf_srm", "ranker")):
        files = data / "chromatograms" / name
        peakjury.train(files / "traces.parquet", files / "annotations.csv", method=method, name=name)
    command = [*PEAKJURY, "ui", "--port", DASHBOARD_PORT]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            page.set_viewport_size({"width": 1900, "height": 520})
            page.goto(next(word for line in server.stderr for word in line.split() if DASHBOARD_PORT in word))
            page.wait_for_selector("text=matching runs")
            photograph(page, "dashboard.png")
        finally:
            server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    DATA = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for take in (folder, document, review, peak_table, image, dashboard):
            if take.__name__ in sys.argv[2:] or len(sys.argv) == 2:
                tab = browser.new_page(viewport={"width": 1280, "height": 760})
                tab.set_default_timeout(PATIENCE_MS)
                take(tab, DATA)
                tab.close()
