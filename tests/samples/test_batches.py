import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakjury import InputError, classify, normalise, simulate_cohort, train_classifier
from peakjury.samples.selection.batches import batch_splits

QUICK = {"classifiers": "pc-dfa", "trials": 2, "track": False}


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort(batches=4, samples=20, analytes=10, fold_change=3, batch_step=1.0)


def batches(cohort, *names):
    sheet = cohort.samples[cohort.samples["batch"].isin(names)]
    return cohort.areas[cohort.areas["run"].isin(sheet["run"])], sheet


@pytest.fixture(scope="module")
def trained(cohort, tmp_path_factory):
    areas, sheet = batches(cohort, "B1", "B2", "B3")
    path = tmp_path_factory.mktemp("model") / "model.pjc"
    return train_classifier(areas, out=path, samples=sheet, **QUICK), path


def test_a_class_that_only_follows_the_batch_draws_the_warning_and_scores_at_chance(caplog):
    made = simulate_cohort(batches=6, samples=20, fold_change=1, confounding=0.7, batch_step=1.0)
    labels = made.samples.rename(columns={"run": "sample"})
    blind = train_classifier(made.areas, labels[["sample", "label"]], **QUICK)
    assert blind.batch_accuracy is None
    assert "confounded" not in caplog.text
    found = train_classifier(made.areas, samples=made.samples, **QUICK)
    assert "Class and batch are confounded" in caplog.text
    assert found.batch_accuracy == pytest.approx(17 / 20)
    assert found.summary["balanced_accuracy"][0] <= 0.6 < blind.summary["balanced_accuracy"][0]


def test_each_fold_tests_whole_batches_of_study_samples(cohort, trained, tmp_path):
    found = trained[0]
    tested = found.predictions.merge(cohort.samples, left_on="sample", right_on="run")
    assert found.by_batch
    assert len(tested) == 60
    assert tested.groupby("batch")["fold"].nunique().tolist() == [1, 1, 1]
    assert found.summary["balanced_accuracy"][0] > 0.9
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none"}):
        found.plot(tmp_path / "figure.svg")
    figure = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert "on held-out batches: balanced accuracy" in figure
    assert "class (AUC)" in figure


def test_a_class_in_one_batch_cannot_be_tested_by_batch_and_says_so(caplog):
    made = simulate_cohort(batches=2, samples=10, confounding=1)
    found = train_classifier(made.areas, samples=made.samples, **QUICK)
    assert (found.by_batch, found.batch_accuracy) == (False, 1)
    assert "cannot keep batches apart" in caplog.text


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(["kfold", "holdout", "loo", "bootstrap"]))
def test_no_batch_and_no_subject_is_on_both_sides(seed, method):
    rng = np.random.default_rng(seed)
    groups = rng.integers(0, 80, 60)
    batch = rng.integers(0, rng.integers(4, 9), 60)
    made = batch_splits(method, groups % 2, groups, batch, 5, seed)
    assert made or method == "bootstrap"
    for train, test in made:
        assert not set(batch[train]) & set(batch[test])
        assert not set(groups[train]) & set(groups[test])


def test_nothing_is_learned_from_a_test_folds_samples(cohort, trained):
    """All but one sample of a batch become wild, enough to fail any criterion that looked at them."""
    areas, sheet = batches(cohort, "B1", "B2", "B3")
    kept, *others = sheet["run"][(sheet["batch"] == "B2") & (sheet["label"] != "")]
    wild = areas["run"].isin(others) & (areas["internal_standard"] != "")
    noise = np.random.default_rng(0).lognormal(2, 2, len(areas))
    again = train_classifier(areas.assign(area=areas["area"].mask(wild, areas["area"] * noise)), samples=sheet, **QUICK)
    rows = [each.predictions.set_index("sample").loc[kept] for each in (trained[0], again)]
    pd.testing.assert_series_equal(*rows)


def test_a_stored_classifier_brings_a_new_batch_to_the_level_of_its_training(cohort, trained):
    areas, sheet = batches(cohort, "B4")
    truth = sheet.set_index("run")["label"]
    found = classify(areas, trained[1], samples=sheet.drop(columns=["label", "group"]))
    assert found["sample"].tolist() == truth.index[truth != ""].tolist()
    assert (found["label"] == truth[found["sample"]].to_numpy()).mean() >= 0.9
    shifted = areas.assign(area=areas["area"] * np.where(areas["analyte"].isin(["lipid 1", "lipid 2"]), 20, 1))
    again = classify(shifted, trained[1], samples=sheet)
    assert (again["label"] == found["label"]).mean() >= 0.95


def test_a_new_batch_without_qcs_is_refused_or_flagged(cohort, trained):
    areas, sheet = batches(cohort, "B4")
    with pytest.raises(InputError, match="normalises each batch"):
        classify(areas, trained[1])
    without = areas[~areas["run"].str.startswith("QC")]
    assert classify(without, trained[1], samples=sheet)["flags"].str.contains("not_normalised").all()


def test_a_normalised_table_trains_the_same_classifier_with_its_sheet_and_wants_its_like_without(cohort, trained):
    areas, sheet = batches(cohort, "B1", "B2", "B3")
    table = normalise(areas, sheet, track=False).table
    pd.testing.assert_frame_equal(train_classifier(table, samples=sheet, **QUICK).predictions, trained[0].predictions)
    model = train_classifier(table, sheet, validation="none", **QUICK).model
    with pytest.raises(InputError, match="no column of numbers 'normalised'"):
        classify(areas, model)


def test_a_failed_qc_of_only_two_in_a_new_batch_is_found_by_the_error_of_the_earlier_ones(cohort, trained, caplog):
    areas, sheet = batches(cohort, "B4")
    qcs = sheet["run"][sheet["sample_type"] == "pooled QC"].tolist()
    areas = areas[~areas["run"].isin(qcs[1:-1])]
    failed = (areas["run"] == qcs[-1]) & (areas["analyte"] == "lipid 1")
    classify(areas.assign(area=areas["area"].mask(failed, areas["area"] / 20)), trained[1], samples=sheet)
    assert "qc_outlier" in caplog.text


@pytest.mark.parametrize(("analyte", "runs"), [("lipid 1", "QC"), ("standard 1", "sample")])
def test_one_value_that_cannot_be_normalised_flags_the_prediction(cohort, trained, analyte, runs):
    areas, sheet = batches(cohort, "B4")
    assert not classify(areas, trained[1], samples=sheet)["flags"].str.contains("not_normalised").any()
    lost = (areas["analyte"] == analyte) & areas["run"].str.startswith(runs)
    assert classify(areas[~lost], trained[1], samples=sheet)["flags"].str.contains("not_normalised").all()


def test_a_sheet_with_too_few_pooled_qcs_to_normalise_says_so(cohort, caplog):
    sheet = cohort.samples.replace({"sample_type": {"pooled QC": "LTR"}})
    train_classifier(cohort.areas, samples=sheet, normalise=False, validation="none", **QUICK)
    assert "fewer than four pooled QCs" not in caplog.text
    train_classifier(cohort.areas, samples=sheet, validation="none", **QUICK)
    assert "fewer than four pooled QCs" in caplog.text


def test_a_model_of_a_normalised_table_warns_that_a_new_batch_keeps_its_own_level(cohort, caplog):
    areas, sheet = batches(cohort, "B1", "B2", "B3")
    model = train_classifier(normalise(areas, sheet, track=False).table, sheet, validation="none", **QUICK).model
    classify(normalise(*batches(cohort, "B4"), track=False).table, model)
    assert "normalised in one table with its training samples" in caplog.text
