import numpy as np
import pandas as pd
import pytest
from scipy import stats

X = np.linspace(0, 10, 300)


def write(path, y):
    pd.DataFrame({"time": X, "signal": y}).to_csv(path, index=False)
    return path


def test_writes_components_and_a_plot(cli, tmp_path):
    trace = write(tmp_path / "trace.csv", 8 * stats.norm.pdf(X, 4.5, 0.3) + 3 * stats.norm.pdf(X, 5.3, 0.3))
    outcome = cli("deconvolve", trace, "--out", tmp_path / "out.csv", "--plot", tmp_path / "fit.svg")
    assert (outcome.status, outcome.out.count("gaussian")) == (0, 2)
    assert pd.read_csv(tmp_path / "out.csv")[["position", "area"]].to_numpy().ravel() == pytest.approx([4.5, 8, 5.3, 3])
    assert "<svg" in (tmp_path / "fit.svg").read_text(encoding="utf-8")


def test_a_blank_gives_an_empty_table_and_says_so(cli, tmp_path):
    outcome = cli("deconvolve", write(tmp_path / "blank.csv", 0 * X), "--out", tmp_path / "out.csv")
    assert (outcome.status, "No peak" in outcome.err, len(pd.read_csv(tmp_path / "out.csv"))) == (0, True, 0)


def test_the_input_is_not_overwritten(cli, tmp_path):
    trace = write(tmp_path / "trace.csv", X)
    before = trace.read_bytes()
    assert (cli("deconvolve", trace, "--out", trace).status, trace.read_bytes()) == (2, before)
