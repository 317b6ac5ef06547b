"""Each fault is planted in the traces of the first analyte. Its own flags must show, and no others."""

import pandas as pd
import pytest

from peakjury import quantify, simulate_batch
from peakjury.ensemble.metamodel.review import BY_FLAG, OTHER_COMPOUND
from peakjury.quantitation.definitions import FLAGS
from peakjury.quantitation.settings import Limits
from peakjury.simulate.batches import Fault

EVERY_RUN = "every run"
QCS_LOW = "qc_low_1 qc_low_2 qc_low_3"
FAULTS = {
    "a standard pipetted wrongly": ([Fault("cal_4", factor=1.4)], {"standard_accuracy": "cal_4"}),
    "three standards wrong": (
        [Fault("cal_2", factor=1.6), Fault("cal_4", factor=0.5), Fault("cal_6", factor=1.5)],
        {"standard_accuracy": "cal_2 cal_4 cal_6", "standards_passing": EVERY_RUN, "levels": EVERY_RUN},
    ),
    "one QC off": ([Fault("qc_mid_2", factor=1.22)], {"qc_accuracy": "qc_mid_2"}),
    "a QC level off": (
        [Fault("qc_low_1", factor=0.78), Fault("qc_low_2", factor=0.78)],
        {"qc_accuracy": "qc_low_1 qc_low_2", "qcs_passing": EVERY_RUN},
    ),
    "QCs that scatter": ([Fault("qc_low_3", factor=1.6)], {"qc_accuracy": "qc_low_3", "qc_cv": QCS_LOW}),
    "a contaminated blank": ([Fault("blank_1", added=0.4)], {"blank_signal": "blank_1"}),
    "contamination of all blanks": (
        [Fault("blank_1", added=0.5), Fault("blank_2", added=0.4)],
        {"blank_signal": "blank_1 blank_2"},
    ),
    "carry-over": ([Fault("blank_2", added=0.5), Fault("sample_08", factor=0.1)], {"carry_over": "blank_2"}),
    "carry-over that reaches a sample": (
        [Fault("blank_2", added=0.8), Fault("sample_01", factor=0, added=2)],
        {"carry_over": "blank_2 sample_01 qc_low_3"},  # the last follows the high sample_08
    ),
    "a spiked double blank": ([Fault("double_blank", standard=0.1)], {"internal_standard_in_blank": "double_blank"}),
    "an interference": ([Fault("sample_02", qualifier=1.5)], {"ion_ratio": "sample_02"}),
    "a look-alike": ([Fault("sample_02", shift_s=7)], {"retention_time": "sample_02"}),
    "a standard spiked twice": ([Fault("sample_02", standard=2)], {"internal_standard_area": "sample_02"}),
    "a standard forgotten": ([Fault("sample_02", standard=0)], {"internal_standard_missing": "sample_02"}),
}


def failures(found, analyte):
    results = found.results[found.results["analyte"] == analyte]
    flagged = results.assign(flag=results["flags"].str.split(";")).explode("flag")
    runs = flagged[flagged["flag"].isin(found.checks["check"])].groupby("flag")["run"].agg(list)
    return {flag: EVERY_RUN if len(names) == len(results) else " ".join(names) for flag, names in runs.items()}


def test_a_clean_batch_passes_every_check_and_gives_the_true_concentrations(batch, clean):
    outcomes = clean.checks.set_index("check")["outcome"]
    assert set(outcomes.pop("dilution_qcs")) == {"not tested"}  # the batch has none
    assert set(outcomes) == {"pass"}
    assert set(clean.checks["check"]) <= set(FLAGS)
    assert not clean.warnings
    rows = clean.results.merge(batch.truth, on=["run", "analyte"], suffixes=("", "_true")).query(
        "concentration_true > 0"
    )
    assert len(rows) == 2 * (8 + 9 + 8)
    assert rows["concentration"].to_numpy() == pytest.approx(rows["concentration_true"], rel=0.08)
    assert rows["concentration"].max() > clean.curves["uloq"].max()  # diluted into the range
    assert not rows["flags"].str.contains("range").any()


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_fails_its_check_and_no_other(name):
    faults, expected = FAULTS[name]
    batch = simulate_batch(analytes=2, faults=tuple(faults))
    found = quantify(batch.traces, batch.samples, track=False)
    assert failures(found, "compound01") == expected
    assert failures(found, "compound02") == {}
    assert set(found.checks.query("outcome == 'fail'")["check"]) == set(expected)


def test_a_missing_internal_standard_is_never_divided_by(batch, picks, with_sheet):
    lost = picks["run"].isin(["cal_3", "sample_01"]) & (picks["analyte"] == "compound01/heavy")
    found = with_sheet(batch.samples, picks[~lost])
    rows = found.results[found.results["flags"].str.contains("internal_standard_missing")]
    assert rows["run"].tolist() == ["cal_3", "sample_01"]
    assert rows[["response", "concentration"]].isna().all(axis=None)
    assert found.standards.query("not used")["reason"].tolist() == ["internal standard missing"]


@pytest.fixture
def sure(picks):
    """The batch's picks, none of them doubtful whatever the model thinks."""
    return picks.assign(confidence=0.95, area_confidence=0.9, detected=1, review="")


def changed(picks, run, analyte, **values):
    rows = (picks["run"] == run) & (picks["analyte"] == analyte)
    return picks.assign(**{name: picks[name].mask(rows, value) for name, value in values.items()})


def flagged(found, flag):
    return found.results.loc[[flag in flags.split(";") for flags in found.results["flags"]], "run"].tolist()


@pytest.mark.parametrize("fault", [{"review": "Look"}, {"flags": "truncated"}, {"detected": 0}])
def test_a_doubtful_internal_standard_is_flagged(batch, sure, with_sheet, fault):
    found = with_sheet(batch.samples, changed(sure, "sample_01", "compound01/heavy", **fault))
    assert failures(found, "compound01") == {"internal_standard_doubtful": "sample_01"}


def test_a_clean_internal_standard_needs_no_high_confidence(batch, sure, with_sheet):
    unsure = changed(sure, "sample_01", "compound01/heavy", confidence=0.42, review=OTHER_COMPOUND)
    assert failures(with_sheet(batch.samples, unsure), "compound01") == {}
    for fault in ({"apex_s": 110.0}, {"snr": 4.0}, {"review": BY_FLAG["unresolved"]}):
        found = with_sheet(batch.samples, changed(unsure, "sample_01", "compound01/heavy", **fault))
        assert flagged(found, "internal_standard_doubtful") == ["sample_01"]


def test_an_accurate_standard_needs_no_high_confidence(batch, sure, with_sheet):
    picks = changed(sure, "cal_3", "compound01", review=OTHER_COMPOUND)
    picks = changed(picks, "cal_4", "compound01", review=OTHER_COMPOUND, net_area=1.0)
    picks = changed(picks, "cal_5", "compound01", review=BY_FLAG["truncated"])
    picks = changed(picks, "sample_01", "compound01", review=OTHER_COMPOUND)
    assert flagged(with_sheet(batch.samples, picks), "doubtful") == ["cal_4", "cal_5", "sample_01"]


def test_a_result_is_doubtful_exactly_when_it_has_a_review(batch, sure, with_sheet):
    picks = changed(sure, "sample_01", "compound01", review="Look", area_confidence=0.4)
    picks = changed(picks, "blank_1", "compound01", review="Look")
    picks = changed(picks, "sample_02", "compound01", confidence=0.01, detected=0)
    found = with_sheet(batch.samples, picks)
    reviewed = found.results.query("review != ''")[["run", "review", "area_confidence", "detected"]]
    assert reviewed.to_numpy().tolist() == [["sample_01", "Look", 0.4, 1]]
    assert flagged(found, "doubtful") == ["sample_01"]
    assert flagged(found, "not_detected") == found.results.query("detected == 0")["run"].tolist() == ["sample_02"]


def test_a_limit_of_confidence_acts_when_it_is_set(batch, sure, with_sheet):
    picks = changed(sure, "sample_01", "compound01", confidence=0.3)
    picks = changed(picks, "sample_02", "compound01/heavy", confidence=0.3)
    for limits, expected in (({}, ([], [])), ({"confidence": "0.4"}, (["sample_01"], ["sample_02"]))):
        found = with_sheet(batch.samples, picks, limits=Limits.changed(limits))
        assert (flagged(found, "doubtful"), flagged(found, "internal_standard_doubtful")) == expected
        assert found.results.query("review != ''")["run"].tolist() == expected[0]


def test_a_shift_of_a_whole_run_passes_only_with_an_internal_standard(batch, picks, with_sheet):
    late = picks.assign(apex_s=picks["apex_s"] + 20 * (picks["run"] == "sample_01"))
    assert failures(with_sheet(batch.samples, late), "compound01") == {}
    alone = with_sheet(batch.samples.assign(internal_standard="none"), late)
    assert failures(alone, "compound01")["retention_time"] == "sample_01"


def test_without_standards_there_are_still_ratios_and_checks(batch, clean, with_sheet):
    sheet = batch.samples[["run", "sample_type"]].replace({"standard": "unknown"})
    found = with_sheet(sheet)
    pd.testing.assert_series_equal(found.results["response"], clean.results["response"])
    assert found.results["concentration"].isna().all()
    assert not found.warnings
    assert found.qcs["level"].tolist()[:3] == ["qc_low_*", "qc_mid_*", "qc_high_*"]
    assert found.qcs["cv"].to_numpy() == pytest.approx(clean.qcs["cv"], abs=0.1)
    untested = set(found.checks.query("outcome != 'pass'")["check"])
    of_qcs = {"qc_accuracy", "qcs_passing", "qcs_in_range", "dilution_qcs", "qc_bracketing"}
    assert untested == {"standard_accuracy", "standards_passing", "levels", *of_qcs}


def test_a_blank_that_holds_more_than_the_run_before_is_no_carry_over(of_areas):
    rows = [("standard", 1, 100), ("standard", 10, 1000), ("blank", None, 5000), ("unknown", None, 500)]
    assert failures(of_areas(rows), "a") == {"blank_signal": "r2", "levels": EVERY_RUN}
