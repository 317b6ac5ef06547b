import numpy as np
import pandas as pd
import pytest

from peakjury import InputError, feature_table, normalise, simulate_cohort
from peakjury.ensemble.mlflow_store import open_store


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort(batches=3, samples=20, analytes=10, drift=0.15, noise=0.03)


@pytest.fixture(scope="module")
def usual(cohort):
    return run(cohort.areas, cohort.samples)


def run(areas, samples=None, **how):
    return normalise(areas, samples, track=False, **how)


def wide(found, column="normalised"):
    return found.table.pivot(index="run", columns="analyte", values=column)


def changed(areas, runs, analyte, factor):
    chosen = areas["run"].isin(runs) & (areas["analyte"] == analyte if analyte else True)
    return areas.assign(area=areas["area"].mask(chosen, areas["area"] * factor))


def of_type(cohort, sample_type):
    return cohort.samples["run"][cohort.samples["sample_type"] == sample_type].tolist()


@pytest.mark.parametrize("confounding", [0.0, 0.6, 1.0])
def test_true_differences_between_classes_are_kept_within_5_percent(confounding):
    made = simulate_cohort(confounding=confounding)
    label = made.samples.set_index("run")["label"]
    errors = np.log(wide(run(made.areas, made.samples))[made.truth.columns] / made.truth)
    means = errors.groupby(label).mean()
    assert np.abs(means.loc["case"] - means.loc["control"])[:4].max() < np.log(1.05)
    assert errors[label.reindex(errors.index) != ""].std().max() < 0.1


def test_the_table_has_the_inputs_rows_in_their_order(cohort, usual):
    shuffled = cohort.areas.sample(frac=0.99, random_state=0)
    table = run(shuffled, cohort.samples).table
    assert list(table)[:6] == ["run", "analyte", "area", "normalised", "correction", "kept"]
    assert (
        table[["run", "analyte", "area"]].to_numpy().tolist()
        == shuffled[["run", "analyte", "area"]].to_numpy().tolist()
    )
    standard = usual.table[usual.table["analyte"] == "standard 1"]
    assert standard["normalised"].isna().all()
    assert set(zip(standard["kept"], standard["reason"], strict=True)) == {(0, "internal standard")}


def test_study_samples_have_no_part_in_the_correction(cohort, usual):
    others = of_type(cohort, "sample")[::2]
    found = run(changed(cohort.areas, others, "lipid 3", 50), cohort.samples)
    pd.testing.assert_frame_equal(wide(found).drop(others), wide(usual).drop(others))
    np.testing.assert_allclose(wide(found)["lipid 3"][others], 50 * wide(usual)["lipid 3"][others])


def test_each_criterion_gives_its_reason(cohort):
    rng = np.random.default_rng(0)
    areas = changed(cohort.areas, of_type(cohort, "blank"), "lipid 4", 60)
    areas = changed(areas, of_type(cohort, "sample")[:40], "lipid 6", np.nan)
    areas = changed(areas, of_type(cohort, "pooled QC"), "lipid 7", rng.lognormal(0, 0.6, len(areas)))
    alike = areas["run"].map(1 / cohort.truth["lipid 8"])
    areas = changed(areas, of_type(cohort, "sample"), "lipid 8", alike)
    reason = run(areas, cohort.samples).analytes.set_index("analyte")["reason"]
    starts = {name: reason[name].split(" ")[0] for name in ("lipid 3", "lipid 4", "lipid 6", "lipid 7", "lipid 8")}
    assert starts == {"lipid 3": "", "lipid 4": "blank", "lipid 6": "missing", "lipid 7": "QC", "lipid 8": "D-ratio"}
    assert reason["lipid 6"] == "missing 66.7% > 50%"
    assert run(areas, cohort.samples, max_missing=70).analytes.set_index("analyte")["kept"]["lipid 6"] == 1


def test_runs_beyond_the_qcs_keep_the_last_correction_and_say_so(cohort, caplog):
    dropped = of_type(cohort, "pooled QC")[-2:]
    found = run(cohort.areas[~cohort.areas["run"].isin(dropped)], cohort.samples)
    late = of_type(cohort, "sample")[-10:]
    factor = wide(found)["lipid 1"] / wide(found, "area")["lipid 1"] * wide(found, "area")["standard 1"]
    np.testing.assert_allclose(factor[late], factor[of_type(cohort, "pooled QC")[-3]])
    flagged = wide(found, "flags")["lipid 1"][of_type(cohort, "sample")] == "outside_qcs"
    assert flagged.index[flagged].tolist() == late
    assert "after the last pooled QC" in caplog.text


def test_a_batch_without_qcs_is_not_corrected_and_says_so(cohort, caplog):
    last = cohort.samples["batch"] == "B3"
    found = run(cohort.areas, cohort.samples.assign(exclude=last & (cohort.samples["sample_type"] == "pooled QC")))
    name = of_type(cohort, "sample")[-1]
    areas = wide(found, "area").loc[name]
    assert wide(found).loc[name, "lipid 1"] == pytest.approx(areas["lipid 1"] / areas["standard 1"])
    assert wide(found, "flags").loc[name, "lipid 1"] == "too_few_qcs"
    assert "fewer than two pooled QCs" in caplog.text


def test_a_failed_qc_bends_no_curve_and_a_lost_standard_gives_no_value(cohort, usual):
    qc = of_type(cohort, "pooled QC")[7]
    sample = of_type(cohort, "sample")[0]
    found = run(changed(changed(cohort.areas, [qc], "lipid 1", 0.02), [sample], "standard 1", 0.001), cohort.samples)
    assert wide(found, "flags")["lipid 1"][[qc, sample]].tolist() == ["qc_outlier", "internal_standard_missing"]
    assert wide(found).loc[sample].isna().all()
    assert np.abs(np.log(wide(found) / wide(usual))["lipid 1"].drop([qc, sample])).max() < 0.2


def test_the_same_study_in_other_forms_gives_the_same_values(cohort, usual, tmp_path):
    sheet = cohort.samples
    pairs = cohort.areas[["analyte", "internal_standard"]].drop_duplicates()
    by_run = cohort.areas.pivot(index="run", columns="analyte", values="area")
    beside = cohort.areas.assign(**{"IS Area": cohort.areas["run"].map(by_run["standard 1"])})
    beside = beside[beside["analyte"] != "standard 1"]
    run(beside, sheet, out=tmp_path / "once.csv")
    forms = {
        "its own sheet": (cohort.areas.merge(sheet), None),
        "a column per analyte": (by_run.reset_index(), pd.concat([sheet, pairs])),
        "the standard in each row": (beside, sheet),
        "normalised before": (tmp_path / "once.csv", sheet),
        "counted anew in each batch": (cohort.areas, sheet.assign(order=sheet.groupby("batch").cumcount())),
        "shuffled, with plain QCs": (cohort.areas, sheet.sample(frac=1, random_state=0).replace("pooled QC", "QC")),
        "abbreviated": (cohort.areas, sheet.replace({"pooled QC": "BQC", "sample": "SPL", "blank": "PBLK"})),
    }
    for name, given in forms.items():
        pd.testing.assert_frame_equal(run(*given).matrix(), usual.matrix(), check_like=True, rtol=1e-5, obj=name)


@pytest.mark.parametrize("types", [("QC low", "QC high"), ("technical QC", "LTR")])
def test_qcs_of_different_materials_are_not_taken_for_a_pool(cohort, types, caplog):
    sheet = cohort.samples.copy()
    sheet.loc[sheet["sample_type"] == "pooled QC", "sample_type"] = np.resize(types, 15)
    assert set(run(cohort.areas, sheet).analytes["correction"]) == {"none"}
    assert "fewer than 4 pooled QCs" in caplog.text


def test_concentrations_are_not_divided_again(cohort):
    found = run(cohort.areas.rename(columns={"area": "concentration"}), cohort.samples)
    assert set(found.analytes["internal_standard"]) == {""}


def test_bad_input_names_the_cure(cohort):
    areas = cohort.areas
    sheet = cohort.samples
    refused = {
        "lacks the runs 'blank_1'": (areas, sheet[1:]),
        "'blank_1' has no 'batch'": (areas, sheet.assign(batch=sheet["batch"].mask(sheet.index == 0, ""))),
        "share a number in the order": (areas, sheet.assign(order=sheet["order"] // 2)),
        "'standard 1' of 'lipid 1' is not in the table": (areas[areas["analyte"] != "standard 1"], sheet),
        "Give --samples": (areas, None),
    }
    for message, given in refused.items():
        with pytest.raises(InputError, match=message):
            run(*given)


@pytest.mark.parametrize("command", ["normalise", "normalize"])
def test_the_command_writes_a_table_that_features_reads_and_logs_its_report(cohort, usual, cli, tmp_path, command):
    cohort.areas.to_csv(areas := tmp_path / "areas.csv", index=False)
    cohort.samples.to_csv(sheet := tmp_path / "sheet.csv", index=False)
    assert cli(command, areas, "--samples", sheet, "--out", areas).status == 2
    assert cli(command, areas, "--samples", sheet, "--out", tmp_path / "out.csv").status == 0
    table = feature_table(tmp_path / "out.csv").set_index("sample")
    np.testing.assert_allclose(table, usual.matrix())
    with open_store() as client:
        logged = client.search_runs([client.get_experiment_by_name("peakjury").experiment_id])[0]
        assert "out.html" in [each.path for each in client.list_artifacts(logged.info.run_id)]
    assert logged.data.metrics["qc_cv"] < logged.data.metrics["qc_cv_before"] / 2


@pytest.mark.parametrize("first", [1, 2])
def test_hidden_qcs_of_a_real_cohort_agree_better(data, first):
    table = pd.read_csv(data / "cohorts" / "lipids_cohort.csv")
    hidden = table[table["sample_type"] == "BQC"].sort_values("run_order")["run"].unique()[first::3]
    table.loc[table["run"].isin(hidden), "sample_type"] = "SPL"
    values = wide(run(table)).loc[hidden].dropna(axis="columns")
    assert values.shape[1] == 19
    assert (values.std() / values.mean()).median() <= 0.125


def test_a_failed_qc_of_only_two_in_a_batch_corrects_nothing_and_says_so(cohort):
    in_last = cohort.samples["run"][cohort.samples["batch"] == "B3"].tolist()
    qcs = [name for name in of_type(cohort, "pooled QC") if name in in_last]
    areas = changed(cohort.areas[~cohort.areas["run"].isin(qcs[1:-1])], qcs[-1:], "lipid 1", 0.2)
    flags = wide(run(areas, cohort.samples), "flags")["lipid 1"]
    assert flags[[qcs[0], qcs[-1]]].str.contains("qc_outlier").all()
    assert flags[flags.index.isin(in_last)].str.contains("too_few_qcs").all()


def test_the_area_of_an_internal_standard_counts_without_its_name(cohort, usual):
    of_standards = cohort.areas[["run", "analyte", "area"]].set_axis(["run", "internal_standard", "IS Area"], axis=1)
    found = wide(run(cohort.areas.merge(of_standards).drop(columns="internal_standard"), cohort.samples))
    pd.testing.assert_frame_equal(found, wide(usual)[found.columns])


def test_an_analyte_that_the_sheet_excludes_is_not_kept(cohort):
    row = pd.DataFrame({"analyte": ["lipid 1"], "exclude": ["yes"]})
    found = run(cohort.areas, pd.concat([cohort.samples, row]))
    assert found.analytes.set_index("analyte")["reason"]["lipid 1"] == "excluded in the sample sheet"
    assert "lipid 1" not in found.matrix()


def test_values_that_are_marked_for_review_draw_a_warning(cohort):
    doubtful = (cohort.areas["run"] == "sample_3") & (cohort.areas["analyte"] == "lipid 2")
    areas = cohort.areas.assign(review=np.where(doubtful, "The peak may be noise", None))
    (warning,) = [text for text in run(areas, cohort.samples).warnings if "'review'" in text]
    assert ": 'lipid 2 in sample_3'." in warning


def test_an_excluded_run_is_in_the_table_and_not_among_the_features(cohort, caplog):
    sheet = cohort.samples.assign(exclude=np.where(cohort.samples["run"] == "sample_3", "haemolysed", ""))
    one_value = pd.DataFrame({"run": ["sample_4"], "analyte": "lipid 2", "exclude": "yes"})
    found = run(cohort.areas, pd.concat([sheet, one_value]))
    assert wide(found).loc["sample_3"].notna().any()
    table = feature_table(found.table).set_index("sample")
    assert set(cohort.samples["run"]) - set(table.index) == {"sample_3"}
    np.testing.assert_allclose(table, found.matrix())
    assert "excluded 'lipid 2 in sample_4'" in caplog.text
    assert "sample_3" in run(found.table, cohort.samples).matrix().index


def test_diluted_runs_are_named_unless_the_values_are_concentrations(cohort):
    sheet = cohort.samples.assign(dilution_factor=np.where(cohort.samples["run"] == "sample_3", 10, np.nan))
    assert "gives 'sample_3' another dilution factor" in "".join(run(cohort.areas, sheet).warnings)
    assert "dilution" not in "".join(run(cohort.areas.rename(columns={"area": "concentration"}), sheet).warnings)


def test_a_table_that_is_its_own_sheet_excludes_runs_and_single_values(cohort):
    table = cohort.areas.merge(cohort.samples)
    table = table[(table["run"] != "sample_3") | (table["analyte"] != "lipid 5")]
    one_value = (table["run"] == "sample_4") & (table["analyte"] == "lipid 1")
    table = table.assign(exclude=(table["run"] == "sample_3") | one_value).rename(columns={"analyte": "Lipid"})
    found = run(table.assign(dilution_factor=np.where(table["run"] == "sample_5", 2, 1)))
    assert set(cohort.samples["run"]) - set(found.matrix().index) == {"sample_3"}
    flags = wide(found, "flags").loc["sample_4"]
    assert flags.index[flags == "excluded"].tolist() == ["lipid 1"]
    assert "'sample_5' another dilution factor" in "".join(found.warnings)


@pytest.mark.parametrize(
    ("rows", "problem"), [(slice(11, 22), "'sample_type' is 'odd'"), (slice(12, 13), "another type")]
)
def test_a_fault_in_a_table_that_is_its_own_sheet_is_named_by_its_line(cohort, tmp_path, rows, problem):
    table = cohort.areas.merge(cohort.samples).sort_values("order", kind="stable")
    table.iloc[rows, table.columns.get_loc("sample_type")] = "odd"
    table.to_csv(tmp_path / "areas.csv", index=False)
    with pytest.raises(InputError, match=rf"areas.csv, line {rows.start + 2}: .*{problem}"):
        run(tmp_path / "areas.csv")
