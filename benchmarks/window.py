"""How long an open folder takes to show a decision and its consequences, as the number of analytes grows.

Each simulated analyte has two traces and a heavy standard, in 100 runs. Times are taken in Chromium, from the action
to the first frame painted after the server's answer. CPU is that of the server and the page together, which other
work on the machine leaves alone.

    python benchmarks/window.py [ANALYTES ...]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from review import processor_time

from peakjury import open_folder, simulate_batch
from peakjury.cli.printing import print_table
from peakjury.formats.tables.table import write_table

UNKNOWNS = 80
"""With the blanks, standards and QCs, 100 runs."""
TRIES = 9
LOOKING_MS = 1500
"""Between actions. Meanwhile the page loads the other candidates, as it does while someone looks."""
PATIENCE_MS = 3_600_000
TIMED = """async ([name, action]) => {
    const { store, shownGroup } = await import("peakjury/open/state.js");
    const { goTo } = await import("peakjury/open/navigation.js");
    const { setPeak } = await import("peakjury/open/deciding.js");
    const { told } = store.state.status;
    const start = performance.now();
    if (action === "open") goTo(name, "cal_6", "run");
    else if (action === "correct") setPeak({ ...shownGroup().peak, end: shownGroup().peak.end - 3 });
    else if (action === "accept") document.getElementById("accept").click();
    const isTold = () => action === "open" || store.state.status.told?.number !== told?.number;
    const isDone = () => shownGroup() && !store.state.pending && isTold();
    await new Promise((done) => store.watch(["analyte", "pending"], () => isDone() && done()));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - start) / 1000;
}"""


def timed(page, name, action):
    """Return the wall and processor seconds of an action in the page."""
    before = processor_time(page) + time.process_time()
    seconds = page.evaluate(TIMED, [name, action])
    return seconds, processor_time(page) + time.process_time() - before


def try_analyte(page, name):
    """Return the seconds of each action on one analyte."""
    times = {"open an analyte": timed(page, name, "open")}
    page.wait_for_timeout(LOOKING_MS)
    times["move a boundary"] = timed(page, name, "correct")
    assert "changes in 1 run" in page.inner_text("#told")
    page.select_option("#run", "sample_01")
    page.wait_for_timeout(LOOKING_MS)
    times["accept"] = timed(page, name, "accept")
    return times


def measure(browser, analytes):
    """Open a batch of so many analytes, and return a row for each action."""
    batch = simulate_batch(analytes, UNKNOWNS)
    names = batch.truth["analyte"].unique()
    with tempfile.TemporaryDirectory() as folder:
        write_table(batch.traces, Path(folder, "runs.parquet"))
        write_table(batch.samples, Path(folder, "samples.csv"))
        del batch
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.set_default_timeout(PATIENCE_MS)
        start = np.array([time.perf_counter(), time.process_time()])
        with open_folder(folder, browser=False, track=False) as window:
            page.goto(window.address)
            page.wait_for_selector("#work[aria-busy=false]")
            opening = np.array([time.perf_counter(), time.process_time() + processor_time(page)]) - start
            tries = [try_analyte(page, name) for name in np.random.default_rng(0).choice(names, TRIES, replace=False)]
            page.close()
    times = {"open the folder": np.array([opening])}
    times |= {action: np.array([each[action] for each in tries]) for action in tries[0]}
    return [
        {
            "action": action,
            "analytes": analytes,
            "median, s": np.median(taken[:, 0]),
            "longest, s": taken[:, 0].max(),
            "median, CPU s": np.median(taken[:, 1]),
        }
        for action, taken in times.items()
    ]


def main():
    """Print the table."""
    sizes = [int(size) for size in sys.argv[1:]] or [10, 100, 1000]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        rows = [row for analytes in sizes for row in measure(browser, analytes)]
    print_table(pd.DataFrame(rows).sort_values("action", kind="stable"), "An open folder of 100 runs")


if __name__ == "__main__":
    main()
