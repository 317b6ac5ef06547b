"""How long the review page takes to write, to open and to answer a key, on simulated runs.

Opening is compared with a bare page that holds the same data and only parses them, which no page can beat.

    python benchmarks/review.py [GROUPS ...]
"""

import re
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from peakjury.cli.printing import print_table
from peakjury.ensemble.picking import pick
from peakjury.formats.table import write_table
from peakjury.report.review import review
from peakjury.simulate.chromatograms import Assay, simulate_runs

PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now() / 1000))))"
PRESS = """key => {
    const start = performance.now();
    document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    return performance.now() - start;
}"""


def copies(table, count):
    """Yield the table again and again, as further analytes."""
    for copy in range(count):
        yield table.assign(analyte=f"C{copy:03d}" + table["analyte"])


def opened(browser, path):
    """Return the least of five times from navigation to the first painted frame, and the page as last opened."""
    times, page = [], None
    for _ in range(5):
        if page:
            page.close()
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.goto(path.as_uri(), timeout=120_000)
        times.append(page.evaluate(PAINTED))
    return min(times), page


def measure(browser, folder, traces, picks, groups):
    """Write and open the page of about this many groups."""
    count = max(groups // len(picks), 1)
    write_table(copies(traces, count), folder / "runs.parquet")
    picks = pd.concat(copies(picks, count), ignore_index=True)
    picks["confidence"] = np.random.default_rng(0).random(len(picks))
    start = time.process_time()
    path = review(folder / "runs.parquet", picks, folder / "review.html")
    written = time.process_time() - start

    data = re.search(r'<script id="data".*?</script>', path.read_text(encoding="utf-8"))[0]
    (folder / "bare.html").write_text(f"<meta charset=utf-8>{data}<script>JSON.parse(data.textContent)</script>")
    bare, page = opened(browser, folder / "bare.html")
    page.close()
    seconds, page = opened(browser, path)
    row = {"groups": len(picks), "write, CPU s": written, "MB": path.stat().st_size / 1e6, "open, s": seconds}
    row["open / bare"] = seconds / bare
    row["accept and next, ms"] = statistics.median(page.evaluate(PRESS, "Enter") for _ in range(30))
    row["overview, ms"] = float(page.evaluate(PRESS, "o"))
    page.close()
    return row


def main():
    """Print the table."""
    traces, _ = simulate_runs(10, Assay(analytes=200))
    picks = pick(traces)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        sizes = [int(size) for size in sys.argv[1:]] or [2000, 100_000]
        rows = [measure(browser, Path(folder), traces, picks, groups) for groups in sizes]
    shape = f"{len(traces) / len(picks):.0f} traces of {traces['time_s'].map(len).median():.0f} points"
    print_table(pd.DataFrame(rows), f"The review page, with {shape} in a group")


if __name__ == "__main__":
    main()
