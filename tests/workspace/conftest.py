import json
import re
import time
import uuid
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

from peakjury import open_folder, simulate_batch
from peakjury.formats.tables.table import write_table
from peakjury.workspace import desk

PATIENCE_S = 180
"""Only so that a broken test ends. The first one may have to compile."""


@pytest.fixture(scope="session")
def isomers():
    """A batch in which compound01 elutes at 90 s, and a larger isomer at 72 s, where the method expects it."""
    batch = simulate_batch(analytes=2, unknowns=4)
    traces = batch.traces.copy()
    heavy = traces[traces["analyte"] == "compound01/heavy"].set_index("run")["intensity"]
    own = traces["analyte"] == "compound01"
    isomer = {run: 8 * np.roll(values - np.median(values), -30) for run, values in heavy.items()}
    traces["intensity"] = [
        values + isomer[run] if is_own else values
        for run, values, is_own in zip(traces["run"], traces["intensity"], own, strict=True)
    ]
    traces.loc[own, "expected_rt_s"] = 72.0
    standard = pd.DataFrame({"analyte": ["compound01"], "internal_standard": "compound02/heavy"})
    standard["quantifier"] = "quantifier"
    return traces[traces["analyte"] != "compound01/heavy"], pd.concat([batch.samples, standard]), batch.truth


@pytest.fixture
def folder(isomers, tmp_path):
    traces, samples, _ = isomers
    write_table(traces, tmp_path / "batch" / "runs.parquet")
    write_table(samples, tmp_path / "batch" / "samples.csv")
    return tmp_path / "batch"


@pytest.fixture
def serve(monkeypatch):
    """Open a folder in this process, with a watch that looks often."""
    monkeypatch.setattr(desk, "_LOOK_EVERY_S", 0.1)
    with ExitStack() as stack:
        yield lambda path, **how: stack.enter_context(open_folder(path, **{"browser": False, "track": False} | how))


class Refused(Exception):
    pass


class Tab:
    """What a page's scripts do, without a browser."""

    def __init__(self, window):
        self.address = urlsplit(window.address)
        self.token = self.address.query.removeprefix("token=")
        self.name = uuid.uuid4().hex
        self.generation = ""
        self.seen = 0

    def send(self, method, path, body=None, **headers):
        with closing(HTTPConnection(self.address.netloc, timeout=PATIENCE_S)) as connection:
            connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            response = connection.getresponse()
            return response.status, response.read()

    def post(self, route, **content):
        body = json.dumps({"generation": self.generation, "tab": self.name, "seen": self.seen} | content)
        status, answer = self.send(
            "POST", f"/{route}", body, content_type="application/json", x_peakjury_token=self.token
        )
        if status != 200:
            raise Refused(f"{status}: {answer.decode()}")
        return answer

    def ask(self, route, **content):
        self.status = json.loads(self.post(route, **content))
        self.seen = self.status.get("revision", self.seen)
        return self.status["result"]

    def until(self, holds):
        for _ in range(20 * PATIENCE_S):
            self.ask("status")
            if holds(self.status):
                return self.status
            assert not any("unforeseen" in problem for problem in self.status["problems"]), self.status
            time.sleep(0.05)
        raise AssertionError(self.status)

    def problem(self):
        return " ".join(self.until(lambda status: status["problems"])["problems"])

    def load(self):
        """Wait until the folder has been loaded anew, and take the page."""
        self.until(lambda status: status["generation"] != self.generation)
        self.data = self.ask("study")
        self.generation = self.data["generation"]
        self.seen = self.data["revision"]
        self._ids = {}
        return self

    def groups(self, analyte="compound01"):
        first = self.data["firsts"][self.data["analytes"].index(analyte)]
        return {group["run"]: group for group in self.ask("signal", id=first, traces=False)["groups"]}

    def item(self, run, analyte="compound01"):
        """Looking up an item does not count as having seen what others did to it."""
        if analyte not in self._ids:
            seen = self.seen
            self._ids[analyte] = {run: group["id"] for run, group in self.groups(analyte).items()}
            self.seen = seen
        return self._ids[analyte][run]

    def decide(self, run, analyte="compound01", action="correct", **decision):
        """Do it, and agree to the preview if there is one. That is then returned."""
        request = {"action": action, "changes": [{"id": self.item(run, analyte), **decision}]}
        if preview := self.ask("decide", **request).get("preview"):
            self.ask("decide", **request, previewed=preview["revision"])
        return preview

    def teach(self, run, analyte="compound01", **decision):
        self.decide(run, analyte, **decision)
        return self.decide(run, analyte, "apply")

    def undo(self):
        self.ask("status")
        self.ask("retrace", way="undo", number=self.status["undo"]["number"])

    def rows(self):
        listed = self.ask("study")["batch"]["list"]
        runs, analytes = self.data["runs"], self.data["analytes"]
        return [(analytes[row["analyte"]], row["reason"], [runs[run] for run in row["runs"]]) for row in listed]

    def results(self, analyte="compound01"):
        table = self.ask("signal", id=self.data["firsts"][self.data["analytes"].index(analyte)], traces=False)[
            "results"
        ]
        return pd.DataFrame(table["rows"], columns=table["columns"]).set_index("run")


@pytest.fixture
def new_tab():
    return Tab


@pytest.fixture
def refused():
    return lambda words: pytest.raises(Refused, match=words)


@pytest.fixture
def window(serve, folder):
    return serve(folder)


@pytest.fixture
def tab(window):
    return Tab(window).load()


@pytest.fixture
def page(browser):
    """A script error, or a request to anything but the page's server, fails the test."""
    context = browser.new_context(viewport={"width": 1024, "height": 640})
    context.set_default_timeout(1000 * PATIENCE_S)
    page = context.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on(
        "request", lambda sent: re.match(r"(blob:)?http://127\.0\.0\.1:|data:", sent.url) or faults.append(sent.url)
    )
    yield page
    context.close()
    assert not faults
