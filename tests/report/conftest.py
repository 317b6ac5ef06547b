from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def visit(browser):
    """Open a file in a fresh profile. A script error, a dialog or any request beyond the file fails the test."""
    context = browser.new_context()
    context.set_default_timeout(60_000)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.accept()))
    page.on("request", lambda sent: sent.url.startswith(("file:", "blob:", "data:")) or faults.append(sent.url))

    def go(path, height=850):
        page.set_viewport_size({"width": 1400, "height": height})
        page.goto(Path(path).resolve().as_uri())
        return page

    yield go
    context.close()
    assert not faults


@pytest.fixture
def export(tmp_path):
    """Press a button of a page, and return the file that it saves."""

    def press(page, button="#export"):
        with page.expect_download() as started:
            page.click(button)
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    return press


@pytest.fixture
def assay():
    """Make traces with a peak at 140 s and a smaller one at 200 s, and picks of both, ever more confident."""

    def make(analytes=("PEPTIDEA/2", "PEPTIDEK/2", "PEPTIDER/2"), runs=("a", "b"), names=("y4", "y5")):
        time = np.arange(100.0, 251.0)
        shape = 1000 * np.exp(-(((time - 140) / 6) ** 2)) + 400 * np.exp(-(((time - 200) / 6) ** 2))
        groups = [(run, analyte) for analyte in analytes for run in runs]
        traces = [(*group, name, time, shape / (at + 1)) for group in groups for at, name in enumerate(names)]
        picks = [
            (*group, rank, apex, apex - 12, apex + 12, 1e4 / rank, (at + 1) / (len(groups) + 1) / rank, "gauss", flags)
            for at, group in enumerate(groups)
            for rank, apex, flags in ((1, 140.0, "truncated" * (at == 3)), (2, 200.0, ""))
        ]
        columns = ["rank", "apex_s", "start_s", "end_s", "area", "confidence", "pipeline", "flags"]
        return (
            pd.DataFrame(traces, columns=["run", "analyte", "trace", "time_s", "intensity"]),
            pd.DataFrame(picks, columns=["run", "analyte", *columns]),
        )

    return make
