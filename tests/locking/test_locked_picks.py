"""Picking and quantifying with a locked method, against known amounts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import peakjury
from peakjury.ensemble.locked import opinion
from tests.locking.assay import KEY, SIGMA_S, TIMES, UNIT_AREA, run

BOTH_TRACES = 1.4 * UNIT_AREA
ANALYTES = [name for name in TIMES if name != "standard"]


def picked(traces, locked, **how):
    return peakjury.pick(traces, locked=locked, **how).set_index("analyte")


def edited(locked, analyte, **cells):
    rows = locked["analyte"] == analyte
    return locked.assign(**{name: locked[name].mask(rows, value) for name, value in cells.items()})


def decision(analyte, **columns):
    return pd.DataFrame({"run": ["new"], "analyte": analyte, **columns})


def test_picks_of_the_batch_that_are_on_another_peak_do_not_widen_the_window(assay, locked):
    """In the blank and the lowest standard, the model takes the large peak for the rider."""
    picks = peakjury.pick(assay[0], locked=locked)
    assert (picks.loc[picks["analyte"] == "rider", "apex_s"] - TIMES["rider"]).abs().max() < 6


def test_the_standards_choose_a_skim_for_the_rider_and_leave_the_others_alone(locked):
    baselines = locked.groupby("analyte")["baseline"].first()
    assert baselines[["rider", "plain"]].tolist() == ["skim", "steady"]


@settings(max_examples=5)
@given(amount=st.floats(2, 150), shift_s=st.floats(-9, 9), seed=st.integers(100, 199))
def test_a_later_run_has_its_true_areas_even_if_it_is_late_by_more_than_the_window(locked, amount, shift_s, seed):
    picks = picked(run("new", amount, shift_s, seed), edited(locked, "plain", moves_by=1.0))
    assert picks["apex_s"].to_dict() == pytest.approx({name: at + shift_s for name, at in TIMES.items()}, abs=1)
    np.testing.assert_allclose(picks["net_area"][ANALYTES], BOTH_TRACES * amount, rtol=0.06)


@pytest.mark.parametrize("pipeline", [None, "savgol | cwt | overlap | height", "lowpass | consensus | deconvolved"])
def test_a_run_has_exactly_the_same_row_alone_as_in_any_batch(assay, locked, pipeline):
    traces, _ = assay
    method = locked if pipeline is None else locked.assign(pipeline=pipeline, baseline="auto")
    others = pd.concat([run(f"late{number}", 30, 8, number, noise=5) for number in range(3)])
    together = peakjury.pick(pd.concat([others, traces[::-1]]), locked=method, jobs=2).set_index(KEY)
    for name in ("cal0", "qc1", "blank"):
        alone = peakjury.pick(traces[traces["run"] == name], locked=method).set_index(KEY)
        judged = ["confidence", "area_confidence"]
        pd.testing.assert_frame_equal(
            alone.drop(columns=judged), together.loc[alone.index].drop(columns=judged), check_exact=True
        )


def test_no_model_changes_an_area(assay, locked):
    older = Path(__file__).parents[1] / "released" / "files-19709bf" / "chromatogram-ranker.pjm"
    areas = [peakjury.pick(assay[0], model, locked=locked)["net_area"] for model in (None, older)]
    assert areas[0].equals(areas[1])


def test_concentrations_are_true_and_the_quantifier_does_not_follow_the_batch(assay, locked):
    traces, sheet = assay
    new = run("new", 33.0, 3, 99)
    qualifier = new["trace"] == "110.0000"
    new["intensity"] = new["intensity"].mask(qualifier, new["intensity"] * 1e3)
    found = peakjury.quantify(
        pd.concat([traces, new]), sheet.drop(columns="internal_standard"), locked=locked, track=False
    )
    assert set(found.curves["quantifier"]) == {"100.0000"}
    assert set(found.curves["internal_standard"]) == {"standard"}
    np.testing.assert_allclose(found.matrix().loc["new"], 33, rtol=0.03)


def test_the_files_curves_and_limits_hold_and_a_sheet_that_departs_from_them_is_named(assay, locked):
    traces, sheet = assay
    method = edited(locked, "plain", curve="quadratic", weighting="1/x").assign(limits="accuracy=25")
    found = peakjury.quantify(traces, sheet, locked=method, track=False)
    assert found.curves.set_index("analyte").loc["plain", ["curve", "weighting"]].tolist() == ["quadratic", "1/x"]
    assert found.settings.limits.accuracy == 25
    assert not [warning for warning in found.warnings if "not that of" in warning]
    found = peakjury.quantify(traces, sheet.assign(weighting="1/x"), locked=method, track=False)
    assert any("'rider', the weighting is the sample sheet's" in warning for warning in found.warnings)


def test_a_blank_is_integrated_at_the_locked_time_and_is_not_detected(locked):
    pick = picked(run("new", 0, 4, 5), locked).loc["second isomer"]
    assert (pick["detected"], pick["flags"], pick["review"]) == (0, "inferred", "")
    assert pick["start_s"] < TIMES["second isomer"] + 4 < pick["end_s"]
    assert abs(pick["net_area"]) < 0.1 * UNIT_AREA


def test_a_peak_that_left_its_window_is_marked_for_review(locked):
    pick = picked(run("new", 20, 15, spiked=0), locked).loc["plain"]
    assert (pick["detected"], pick["review"]) == (0, opinion.OUTSIDE_WINDOW)


def test_boundaries_that_cut_a_peak_and_data_that_are_missing_are_marked_for_review(locked):
    new = run("new", 20)
    assert picked(new, edited(locked, "plain", after_apex_s=0.5))["review"]["plain"] != ""
    assert picked(new.drop(1), locked)["review"]["plain"] == opinion.MISSING_TRACE
    early = new.assign(time_s=new["time_s"].mask(new["analyte"] == "plain", new["time_s"] + 100))
    assert picked(early, locked)["review"]["plain"] == opinion.NOT_COVERED


@pytest.mark.parametrize("baseline", ["steady", "tangent", "deconvolved"])
def test_accepting_the_picks_changes_no_area(locked, baseline):
    method = locked.assign(baseline=baseline)
    picks = peakjury.pick(run("new", 3), locked=method)
    accepted = peakjury.pick(run("new", 3), locked=method, annotations=picks[[*KEY, "apex_s", "start_s", "end_s"]])
    assert accepted["net_area"].equals(picks["net_area"])
    assert set(accepted["pipeline"]) == {"manual"}


def test_a_decision_holds_for_its_own_run_alone(locked):
    traces = pd.concat([run("new", 10), run("other", 10, seed=1)])
    decisions = pd.concat(
        [
            decision("plain", start_s=100.0, end_s=110.0),
            decision("first isomer", apex_s=214.5),
            decision("rider", present=0),
        ]
    ).fillna({"present": 1})
    before, after = (
        peakjury.pick(traces, locked=locked, annotations=each).set_index(KEY) for each in (None, decisions)
    )
    pd.testing.assert_frame_equal(after.loc["other"], before.loc["other"])
    new = after.loc["new"]
    assert new["net_area"]["plain"] == pytest.approx(10 * BOTH_TRACES / 2, rel=0.05)
    assert new["apex_s"]["first isomer"] == pytest.approx(214, abs=0.6)
    assert new["net_area"]["rider"] == 0


def test_correcting_the_internal_standard_moves_the_windows_of_its_run(locked):
    new = run("new", 10, 9)
    own = new["analyte"] == "standard"
    new.loc[own, "intensity"] += new["time_s"][own].map(lambda time: 9e3 * norm.pdf(time, 241, SIGMA_S))
    assert picked(new, locked)["review"]["second isomer"] != ""
    mended = picked(new, locked, annotations=decision("standard", apex_s=259.0))
    assert mended["apex_s"]["second isomer"] == pytest.approx(223, abs=0.6)


def test_a_decision_at_locking_says_which_peak_is_meant(assay):
    traces, sheet = assay
    apex = peakjury.pick(traces).set_index(KEY)["apex_s"]["cal5", "second isomer"]
    moved = pd.DataFrame({"run": ["cal5"], "analyte": "first isomer", "apex_s": apex})
    method = peakjury.lock(traces[traces["analyte"] != "second isomer"], sheet, annotations=moved, track=False)
    assert picked(run("new", 10), method)["apex_s"]["first isomer"] == pytest.approx(214, abs=0.6)


def test_what_the_method_lacks_is_left_out_and_what_the_data_lack_has_no_number(assay, locked):
    traces, sheet = assay
    method = locked[locked["analyte"] != "rider"]
    found = peakjury.quantify(traces[traces["analyte"] != "plain"], sheet, locked=method, track=False)
    results = found.results.set_index("analyte")
    assert "rider" not in results.index
    assert results.loc["plain", "net_area"].isna().all()
    assert (results.loc["plain", "review"] != "").any()
    assert [name in " ".join(found.warnings) for name in ("no row for them: 'rider'", "lists for 'plain'")] == [
        True
    ] * 2


def test_the_models_other_candidates_follow_the_locked_pick(locked):
    picks = peakjury.pick(run("new", 10), locked=locked, candidates=2)
    own = picks[picks["analyte"] == "first isomer"]
    assert own["rank"].tolist() == [1, 2]
    assert own["apex_s"].tolist() == pytest.approx([200, 214], abs=0.6)


def test_a_bump_in_place_of_the_internal_standard_moves_no_window(locked):
    new = run("new", 10, spiked=0)
    own = new["analyte"] == "standard"
    new.loc[own, "intensity"] += new["time_s"][own].map(lambda time: 30 * norm.pdf(time, 265, SIGMA_S))
    np.testing.assert_allclose(picked(new, locked)["net_area"][ANALYTES], 10 * BOTH_TRACES, rtol=0.05)


def test_a_locked_baseline_that_cuts_into_a_peak_with_a_neighbour_is_marked_for_review(locked):
    new = run("new", 10)
    own = new["analyte"] == "plain"
    new.loc[own, "intensity"] += new["time_s"][own].map(lambda time: 2e3 * norm.pdf(time, 107.5, SIGMA_S))
    pick = picked(new, edited(locked, "plain", baseline="valley")).loc["plain"]
    assert pick["net_area"] < 0.7 * 10 * BOTH_TRACES
    assert pick["review"] != ""


def test_a_trace_with_the_locked_name_and_another_mass_is_not_used(locked):
    new = run("new", 10)
    new.loc[0, "product_mz"] = 150.0
    assert picked(new, locked)["review"]["plain"] == opinion.MISSING_TRACE
