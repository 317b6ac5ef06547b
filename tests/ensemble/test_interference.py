import numpy as np
import pandas as pd
import pytest

from peakjury import lock, pick, quantify

TIME = np.arange(0.0, 200.0, 1.5)
HEIGHTS = {"y4": 10_000, "y5": 6_000, "y6": 4_000, "y7": 2_000}
SIGMA = 4.0
TRUE_AREA = sum(HEIGHTS.values()) * SIGMA * np.sqrt(2 * np.pi)


def bell(apex):
    return np.exp(-0.5 * ((TIME - apex) / SIGMA) ** 2)


def study(shift_s, trace="y6", spoiled=("r0",), runs=5, heights=HEIGHTS):
    """Return runs of one peptide, each with more of it. In some, a trace has another peak 1.5 times as tall as all."""
    rng = np.random.default_rng(0)
    rows = []
    for at in range(runs):
        for name, height in heights.items():
            other = 1.5 * sum(heights.values()) * (name == trace and f"r{at}" in spoiled) * bell(100 + shift_s)
            rows.append((f"r{at}", "PEPTIDEK/2", name, TIME, rng.poisson((1 + at) * (height * bell(100) + other) + 20)))
    return pd.DataFrame(rows, columns=["run", "analyte", "trace", "time_s", "intensity"])


@pytest.mark.parametrize("trace", ["y4", "y7"])
@pytest.mark.parametrize("shift_s", [0, 3, -8])
def test_the_usual_ratios_find_an_interference_wherever_it_elutes_and_clean_runs_keep_their_area(shift_s, trace):
    picks = pick(study(shift_s, trace))
    assert picks["net_area"][0] > 1.5 * TRUE_AREA
    assert picks["robust_area"][0] == pytest.approx(TRUE_AREA, rel=0.05)
    assert picks["flags"].str.contains("interference").tolist() == [True, False, False, False, False]
    assert picks["robust_area"][1:].tolist() == picks["net_area"][1:].tolist()


def test_the_shape_finds_one_that_is_in_every_run():
    picks = pick(study(8, spoiled=[f"r{at}" for at in range(5)]))
    np.testing.assert_allclose(picks["robust_area"], TRUE_AREA * np.arange(1, 6), rtol=0.1)


def test_without_other_runs_only_the_shape_counts():
    assert pick(study(8), across_runs=False)["robust_area"][0] == pytest.approx(TRUE_AREA, rel=0.1)
    together = pick(study(0), across_runs=False)
    assert together["robust_area"].tolist() == together["net_area"].tolist()


def test_only_the_interfered_trace_is_replaced_and_the_traces_add_up():
    traces = study(3)
    rows = pick(traces, per_trace=True, candidates=2).query("rank == 1")
    assert rows[rows["robust_area"] != rows["net_area"]][["run", "trace"]].to_numpy().tolist() == [["r0", "y6"]]
    np.testing.assert_allclose(rows.groupby("run")["robust_area"].sum(), pick(traces)["robust_area"], rtol=1e-5)


def test_results_give_the_quantifiers_robust_area_beside_the_one_in_use():
    first = quantify(study(3, "y4").assign(protein="P1"), track=False).results.iloc[0]
    assert first["robust_area"] == pytest.approx(TRUE_AREA * 10 / 22, rel=0.05)
    assert first["response"] == first["net_area"] > 3 * first["robust_area"]
    assert ("interference" in first["flags"], first["protein"]) == (True, "P1")


def test_a_lone_trace_and_a_peak_whose_other_trace_is_dead_keep_their_area():
    lone = pick(study(3, "y4", heights={"y4": 10_000}))
    traces = study(0, spoiled=(), heights={"y4": 10_000, "y5": 10_000})
    traces.at[1, "intensity"] = np.random.default_rng(0).poisson(20, len(TIME))
    for picks in (lone, pick(traces)):
        assert picks["robust_area"].tolist() == picks["net_area"].tolist()


def test_with_a_locked_method_no_other_run_has_a_say():
    traces = study(0).assign(precursor_mz=500.0, product_mz=lambda rows: 100 * rows["trace"].str[1].astype(float))
    picks = pick(traces, locked=lock(traces[traces["run"] != "r0"], track=False))
    assert picks["robust_area"].tolist() == picks["net_area"].tolist()
