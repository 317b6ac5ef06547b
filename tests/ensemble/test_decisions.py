"""A decision stands, and the analyte's other runs follow it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakjury import InputError, pick, write_picks
from peakjury.ensemble.chromatograms.questions import questions
from tests.signals import TIME, bell, noisy, table

DRIFTS = [0, 6, -8, 12, -4, 9]


def assay(*peaks, drifts=DRIFTS, others=5, **more):
    """One trace of `target` with peaks given as (time, height), beside ordinary analytes that show each run's drift."""
    groups = []
    for run, drift in enumerate(drifts):
        signal = sum(bell(time + drift, height=height) for time, height in peaks)
        groups.append(table(noisy(signal, [1], seed=run), run=f"r{run}", analyte="target", **more))
        for k in range(others):
            block = noisy(bell(70 + 40 * k + drift), [1], seed=100 + 10 * run + k)
            groups.append(table(block, run=f"r{run}", analyte=f"other{k}"))
    return pd.concat(groups)


def decision(run="r0", analyte="target", **cells):
    return pd.DataFrame([{"run": run, "analyte": analyte, **cells}])


def target(picks):
    return picks[picks["analyte"] == "target"].set_index("run")


@given(st.floats(5, 250), st.floats(0.5, 40), st.sampled_from([None, "gauss | consensus | height"]))
def test_drawn_boundaries_are_integrated_exactly_wherever_they_are(start, span, pipeline):
    traces = table(noisy(bell(150)))
    end = start + span
    (found,) = pick(traces, annotations=decision("r", "a", start_s=start, end_s=end), pipeline=pipeline).itertuples()
    time = np.array([start, *TIME[(start < TIME) & (end > TIME)], end])
    area = np.trapezoid(np.interp(time, TIME, np.sum(traces["intensity"].tolist(), axis=0)), time)
    assert (found.start_s, found.end_s, found.area) == pytest.approx((start, end, area), rel=1e-5)
    assert start - 1e-6 <= found.apex_s <= end + 1e-6
    assert "manual" in found.flags and found.confidence == 1


def test_a_bare_apex_takes_the_peak_there_and_the_other_runs_follow_through_their_drift():
    traces = assay((120, 300), (160, 3000))
    before = pick(traces)
    after = pick(traces, annotations=decision(apex_s=123))
    np.testing.assert_allclose(target(before)["apex_s"], 160 + np.array(DRIFTS), atol=3)
    np.testing.assert_allclose(target(after)["apex_s"], 120 + np.array(DRIFTS), atol=3)
    assert target(after)["flags"].tolist() == ["manual"] + [""] * 5
    assert target(after)["confidence"].min() > 0.5
    pd.testing.assert_frame_equal(after[after["analyte"] != "target"], before[before["analyte"] != "target"])


def test_one_analyte_alone_follows_by_the_pattern_of_its_peaks():
    picks = pick(assay((120, 500), (160, 1500), others=0), annotations=decision(apex_s=120))
    np.testing.assert_allclose(picks["apex_s"], 120 + np.array(DRIFTS), atol=3)


def test_a_decision_outranks_the_methods_time_and_window():
    traces = assay((120, 1000), (160, 1000), drifts=[0, 1, -1], expected_rt_s=160, rt_window_s=20)
    np.testing.assert_allclose(target(pick(traces))["apex_s"], 160, atol=3)
    np.testing.assert_allclose(target(pick(traces, annotations=decision(apex_s=120)))["apex_s"], 120, atol=3)


def test_a_span_over_two_isomers_is_drawn_alike_in_every_run():
    picks = target(pick(assay((120, 600), (155, 1500)), annotations=decision(start_s=100, end_s=175)))
    np.testing.assert_allclose(picks["start_s"], 100 + np.array(DRIFTS), atol=1)
    np.testing.assert_allclose(picks["end_s"], 175 + np.array(DRIFTS), atol=1)


def test_a_heavy_standard_follows_and_another_form_of_the_peptide_does_not():
    names = ["PEPTMK/2", "PEPTMK[+8]/2/heavy", "PEPTM[+16]K/2"]
    signal = bell(120, height=400) + bell(170, height=2000)
    groups = [
        table(noisy(signal if k < 2 else bell(220), [1], seed=3 * run + k), run=f"r{run}", analyte=name)
        for run in range(3)
        for k, name in enumerate(names)
    ]
    picks = pick(pd.concat(groups), annotations=decision(analyte=names[0], start_s=104, end_s=138))
    np.testing.assert_allclose(picks["apex_s"], [120, 120, 220] * 3, atol=3)
    np.testing.assert_allclose(picks["end_s"][picks["analyte"] == names[1]], 138, atol=1)
    assert "disagrees" not in ";".join(picks["flags"])


def test_a_run_that_clearly_disagrees_is_doubted_and_not_forced():
    traces = assay((120, 1000))
    odd = (traces["run"] == "r3") & (traces["analyte"] == "target")
    traces = pd.concat([traces[~odd], table(noisy(bell(230), [1]), run="r3", analyte="target")])
    found = target(pick(traces, annotations=decision(start_s=104, end_s=138))).loc["r3"]
    assert found["apex_s"] == pytest.approx(230, abs=3)
    assert found["confidence"] <= 0.3 and "disagrees" in found["flags"]
    assert found["review"] == "The peak is not where you put it in other runs"


def test_where_the_analyte_is_missing_the_neighbour_that_was_passed_over_is_not_taken():
    traces = assay((120, 500), (170, 3000))
    blank = (traces["run"] == "r1") & (traces["analyte"] == "target")
    traces = pd.concat([traces[~blank], table(noisy(bell(176, height=3000), [1]), run="r1", analyte="target")])
    found = target(pick(traces, annotations=decision(apex_s=120))).loc["r1"]
    assert found["apex_s"] == pytest.approx(126, abs=10) and found["confidence"] < 0.5


@pytest.mark.parametrize("per_trace", [False, True])
def test_no_peak_gives_no_times_and_no_area_and_leaves_the_other_runs(per_trace):
    picks = target(pick(assay((120, 1000)), annotations=decision(present=0), per_trace=per_trace))
    assert picks.loc["r0", ["apex_s", "start_s", "end_s"]].isna().all()
    assert picks.loc["r0", ["area", "net_area", "height", "confidence", "flags"]].tolist() == [0, 0, 0, 0, "manual"]
    assert picks["confidence"][1:].min() > 0.8


def test_decisions_reach_every_format(tmp_path):
    decisions = pd.concat([decision(present=0), decision("r1", start_s=108.0, end_s=150.0)])
    picks = pick(assay((120, 1000), others=0), annotations=decisions)
    write_picks(picks, tmp_path / "areas.csv", "matrix")
    write_picks(picks, tmp_path / "boundaries.csv", "skyline")
    assert pd.read_csv(tmp_path / "areas.csv").loc[0, "r0"] == 0
    boundaries = pd.read_csv(tmp_path / "boundaries.csv", sep=None, engine="python")
    np.testing.assert_allclose(boundaries[["MinStartTime", "MaxEndTime"]][:2], [[np.nan] * 2, [1.8, 2.5]])


def test_a_flat_group_can_be_decided():
    (found,) = pick(table(np.full((1, 150), 3.0)), annotations=decision("r", "a", start_s=10, end_s=20)).itertuples()
    assert (found.area, found.net_area) == pytest.approx((30, 0), abs=1e-4)


def test_a_peak_that_is_surely_there_gains_confidence():
    traces = table(noisy(bell(150, height=4), [1]))
    assert pick(traces, annotations=decision("r", "a", present=1))["confidence"][0] > pick(traces)["confidence"][0]


def test_decisions_in_minutes_are_refused():
    with pytest.raises(InputError, match="seconds"):
        pick(table(noisy(bell(150)), TIME + 600), annotations=decision("r", "a", apex_s=12.5))


def test_the_command_will_not_write_over_the_decisions(cli, tmp_path):
    table(noisy(bell(150))).to_parquet(tmp_path / "runs.parquet")
    decision("r", "a", present=0).to_csv(tmp_path / "a.csv", index=False)
    given = "pick", tmp_path / "runs.parquet", "--annotations", tmp_path / "a.csv", "--out"
    assert "holds the annotations" in cli(*given, tmp_path / "a.csv").err
    assert cli(*given, tmp_path / "picks.csv").status == 0
    assert pd.read_csv(tmp_path / "picks.csv")["area"].tolist() == [0]


def test_each_doubtful_analyte_is_asked_about_once_before_any_twice():
    rows = [("many", 0.6, 50 + k) for k in range(6)] + [("one", 0.3, 20), ("one", 0.99, 20), ("blank", 0.01, 1)]
    picks = pd.DataFrame(rows, columns=["analyte", "confidence", "snr"]).assign(apex_s=1.0, flags="")
    asked = questions(picks)
    assert asked.index[:2].tolist() == [5, 6]
    assert asked["stands_for"][:3].tolist() == [6, 1, 1]
    picks.loc[5, "flags"] = "manual"
    assert questions(picks).index[0] == 6


def test_a_run_that_lacks_the_main_isomer_keeps_the_span():
    traces = assay((120, 600), (155, 1500))
    lacking = (traces["run"] == "r1") & (traces["analyte"] == "target")
    traces = pd.concat([traces[~lacking], table(noisy(bell(126, height=600), [1]), run="r1", analyte="target")])
    found = target(pick(traces, annotations=decision(start_s=100, end_s=175))).loc["r1"]
    assert (found["start_s"], found["end_s"]) == pytest.approx((106, 181), abs=2)


def with_run(traces, run, *peaks, **more):
    """Replace the target's trace in one run."""
    kept = (traces["run"] != run) | (traces["analyte"] != "target")
    signal = sum(bell(time, height=height) for time, height in peaks)
    return pd.concat([traces[kept], table(noisy(signal, [1]), run=run, analyte="target", **more)])


def test_cutting_an_interference_off_in_one_run_leaves_the_clean_runs_their_peaks():
    traces = with_run(assay((120, 5000)), "r0", (120, 5000), (135, 4000))
    before = target(pick(traces))["net_area"].drop("r0")
    after = target(pick(traces, annotations=decision(start_s=102, end_s=128)))["net_area"].drop("r0")
    np.testing.assert_allclose(after, before, rtol=0.12)


@pytest.mark.parametrize("drawn", [None, decision("r1", start_s=156, end_s=206)])
def test_boundaries_from_clean_runs_stop_at_a_neighbour(drawn):
    traces = with_run(assay((180, 800), expected_rt_s=180), "r0", (154, 20_000), (180, 800), expected_rt_s=180)
    found = target(pick(traces, annotations=drawn))["net_area"]
    assert found["r0"] == pytest.approx(found["r2"], rel=0.15)


def test_a_decision_outside_the_window_leaves_the_peaks_that_are_inside_it():
    method = {"expected_rt_s": 120, "rt_window_s": 40}
    traces = with_run(assay((120, 3000), **method), "r0", (190, 3000), **method)
    picks = target(pick(traces, annotations=decision(apex_s=190))).drop("r0")
    np.testing.assert_allclose(picks["apex_s"], 120 + np.array(DRIFTS[1:]), atol=3)
    assert set(picks["flags"]) == {"disagrees"}
    present = target(pick(traces, annotations=decision(present=1))).loc["r0"]
    assert present["apex_s"] == pytest.approx(190, abs=3) and "outside_window" in present["flags"]


@pytest.mark.parametrize("off", [-10, -8, 6, 9, 11])
def test_a_click_on_the_flank_means_the_whole_peak(off):
    traces = assay((120, 3000))
    clicked = target(pick(traces, annotations=decision(apex_s=120 + off))).loc["r0"]
    assert clicked["net_area"] == pytest.approx(target(pick(traces)).loc["r0", "net_area"], rel=0.03)


def test_boundaries_without_width_are_not_followed():
    picks = target(pick(assay((120, 3000)), annotations=decision(start_s=120, end_s=120.5)))
    assert (picks["end_s"] - picks["start_s"]).drop("r0").min() > 20


def test_boundaries_around_noise_in_one_run_do_not_move_the_others():
    traces = with_run(assay((120, 1000)), "r0", (120, 0))
    traces = with_run(traces, "r1", (126, 14))
    picks = target(pick(traces, annotations=decision(start_s=200, end_s=230))).sort_index()
    assert picks.loc["r0", "start_s"] == 200
    np.testing.assert_allclose(picks["apex_s"][1:], 120 + np.array(DRIFTS[1:]), atol=6)
    assert set(picks["review"][2:]) == {"The peak is not where you put it in other runs"}


@pytest.mark.parametrize(("apart", "height"), [(20, 700), (30, 200), (40, 700), (60, 200)])
def test_the_other_runs_follow_a_decision_on_the_middle_one_of_three_isomers(apart, height):
    traces = assay((110, 1000), (110 + apart, height), (110 + 2 * apart, 400), drifts=[0] * 4, others=0)
    picks = pick(traces.assign(expected_rt_s=110.0), annotations=decision(apex_s=110 + apart))
    np.testing.assert_allclose(picks["apex_s"], 110 + apart, atol=3)


@pytest.mark.parametrize("apex_s", [140, 144])
def test_a_small_peak_that_was_decided_on_is_not_integrated_as_its_large_neighbour(apex_s):
    traces = assay((110, 1000), (apex_s, 60), drifts=[0] * 4, others=0, expected_rt_s=110.0)
    picks = pick(traces, annotations=decision(apex_s=apex_s))
    np.testing.assert_allclose(picks["apex_s"], apex_s, atol=3)
    np.testing.assert_allclose(picks["net_area"], 60 * 12 * 1.0645, rtol=0.3)


@pytest.mark.parametrize(
    ("name", "run", "analyte", "start_s", "end_s"),
    [
        ("aminoacids_fld", "AAmix_75ug_mL_1", "Leucine", 1480.2, 1496.1),
        ("p180_mrm", "26_0_1_1_18_437362", "t4-OH-Pro", 110, 114.8),
    ],
)
def test_boundaries_on_a_real_tail_or_valley_do_not_move_the_other_runs(data, name, run, analyte, start_s, end_s):
    traces = data / "chromatograms" / name / "traces.parquet"
    picks = pick(traces, annotations=decision(run, analyte, start_s=start_s, end_s=end_s))
    others = picks.query("analyte == @analyte and run != @run")
    assert (others["apex_s"] < start_s).all()
    assert (others.query("detected == 1")["review"] != "").all()


def test_a_decision_on_a_shoulder_is_followed_or_the_other_runs_are_marked():
    traces = assay((110, 1000), (130, 200), drifts=[0] * 4, others=0, expected_rt_s=110.0)
    picks = pick(traces, annotations=decision(apex_s=130))
    assert (((picks["apex_s"] - 130).abs() < 3) | (picks["review"] != "")).all()


def test_deciding_a_standard_that_elutes_early_leaves_its_analyte_sure():
    groups = [
        table(noisy(bell(time), [1], seed=2 * run + k), run=f"r{run}", analyte=name, molecule="m", expected_rt_s=150)
        for run in range(4)
        for k, (name, time) in enumerate([("m", 150), ("m/heavy", 132)])
    ]
    picks = pick(pd.concat(groups), annotations=decision(analyte="m/heavy", apex_s=132))
    light = picks[picks["analyte"] == "m"]
    np.testing.assert_allclose(light["apex_s"], 150, atol=3)
    assert light["confidence"].min() > 0.5 and set(light["flags"]) == {""}


@pytest.mark.parametrize("pipeline", [None, "gauss | consensus | height"])
@pytest.mark.parametrize("cells", [{"apex_s": 120}, {"start_s": 100, "end_s": 175}, {"present": 0}])
def test_a_decision_for_one_run_changes_that_run_and_its_partner_alone(cells, pipeline):
    light = assay((120, 600), (155, 1500))
    traces = pd.concat([light, light[light["analyte"] == "target"].assign(analyte="target/heavy")])
    before = pick(traces, pipeline=pipeline)
    after = pick(traces, annotations=decision(**cells, scope="run"), pipeline=pipeline)
    own = (after["run"] == "r0") & after["analyte"].str.startswith("target")
    pd.testing.assert_frame_equal(after[~own], before[~own], check_exact=True)
    followed = pick(traces, annotations=decision(**cells), pipeline=pipeline)
    np.testing.assert_allclose(after["net_area"][own], followed["net_area"][own], rtol=0.01)
    assert "manual" in after["flags"][own].iloc[0]


def test_a_decision_for_one_run_stands_beside_one_for_the_analyte():
    decisions = pd.concat([decision(apex_s=120), decision("r1", apex_s=166, scope="run")])
    picks = target(pick(assay((120, 300), (160, 3000)), annotations=decisions))
    np.testing.assert_allclose(picks["apex_s"], 120 + np.array(DRIFTS) + [0, 40, 0, 0, 0, 0], atol=3)
    assert set(picks["review"]) == {""}
