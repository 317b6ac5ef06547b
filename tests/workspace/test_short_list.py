"""Faults that are put into a simulated batch are listed, and nothing else is."""

import numpy as np
import pandas as pd
import pytest

from peakjury import quantify, simulate_batch
from peakjury.formats.tables.table import write_table
from peakjury.quantitation.design import design_batch
from peakjury.simulate.batches import Fault
from peakjury.workspace import causes, outliers
from tests.signals import bell, noisy, table


@pytest.fixture
def listed(serve, new_tab, tmp_path):
    def rows(traces, samples):
        write_table(traces, tmp_path / "runs.parquet")
        write_table(samples, tmp_path / "samples.csv")
        return new_tab(serve(tmp_path)).load().rows()

    return rows


def widened(traces, rows, factor):
    """Stretch some traces about their tallest points, and keep their areas."""

    def stretch(x, y):
        apex = x[y.argmax()]
        return np.median(y) + (np.interp(apex + (x - apex) / factor, x, y) - np.median(y)) / factor

    signals = zip(traces["time_s"], traces["intensity"], rows, strict=True)
    return traces.assign(intensity=[stretch(x, y) if chosen else y for x, y, chosen in signals])


def test_a_batch_that_is_right_has_an_empty_list(listed):
    batch = simulate_batch(analytes=6, unknowns=12, seed=3)
    assert listed(batch.traces, batch.samples) == []


def test_a_qc_of_unknown_concentration_is_compared_with_its_replicates(listed):
    batch = simulate_batch(analytes=2, faults=(Fault("qc_mid_2", factor=1.5),))
    samples = batch.samples
    qc = samples["sample_type"] == "qc"
    samples = samples.assign(level=samples["run"].str[3:-2].where(qc), concentration=samples["concentration"].mask(qc))
    assert listed(batch.traces, samples) == [("compound01", causes.OFF_REPLICATES, ["qc_mid_2"])]


def test_a_wide_peak_is_listed_unless_its_whole_run_is_wide_or_it_is_accurate(listed):
    batch = simulate_batch(analytes=6, unknowns=12)
    traces = batch.traces
    traces = widened(traces, traces["run"] == "sample_02", 1.3)
    traces = widened(traces, traces["run"].isin(["sample_05", "cal_6"]) & (traces["analyte"] == "compound03"), 1.3)
    assert listed(traces, batch.samples) == [("compound03", causes.OTHER_WIDTH, ["sample_05"])]


def test_what_most_runs_share_is_asked_about_once(listed):
    faults = [Fault(f"sample_{number:02d}", qualifier=1.6) for number in range(1, 13)]
    faults += [Fault("blank_1", added=2.0), Fault("blank_2", added=1.0)]
    batch = simulate_batch(analytes=1, unknowns=12, faults=tuple(faults))
    rows = {reason: runs for _, reason, runs in listed(batch.traces, batch.samples)}
    assert rows.keys() == {causes.ION_RATIO, causes.IN_BLANK}
    assert len(rows[causes.ION_RATIO]) == 1 and rows[causes.IN_BLANK] == ["blank_1"]


def test_an_ion_ratio_that_stands_out_comes_before_one_that_many_runs_share(listed):
    batch = simulate_batch(analytes=2, unknowns=12, faults=(Fault("sample_03", qualifier=0.6),))
    traces = batch.traces
    scaled = traces.eval("analyte == 'compound02' and trace == 'qualifier'") & traces["run"].str.startswith("sample")
    traces["intensity"] = [y * 0.6 if low else y for y, low in zip(traces["intensity"], scaled, strict=True)]
    rows = listed(traces, batch.samples)
    assert [row[:2] for row in rows] == [("compound01", causes.ION_RATIO), ("compound02", causes.ION_RATIO)]


def test_an_interference_asks_for_review_of_a_result_only_if_it_is_in_the_quantifier():
    batch = simulate_batch(analytes=1, unknowns=8)
    traces = batch.traces
    strongest = batch.truth.query("run.str.startswith('sample')").nlargest(2, "concentration")["run"].tolist()
    spoiled = dict(zip(strongest, ("quantifier", "qualifier"), strict=True))
    traces["intensity"] = [
        row.intensity * (3 if row.analyte == "compound01" and spoiled.get(row.run) == row.trace else 1)
        for row in traces.itertuples()
    ]
    results = quantify(traces, batch.samples, track=False).results.set_index("run").loc[strongest]
    assert results["flags"].str.contains("interference").all()
    assert results["review"].tolist() == ["One transition holds another compound too", ""]


@pytest.mark.parametrize("excluded", [False, True])
def test_the_isomer_of_a_vanished_peak_is_listed_unless_its_run_is_excluded(listed, excluded):
    runs = [f"run{number}" for number in range(12)]
    signals = [noisy(bell(100) * (run != "run3") + bell(180), (1.0,), seed=seed) for seed, run in enumerate(runs)]
    traces = [
        table(signal, run=run, analyte=analyte, expected_rt_s=time_s, precursor_mz=400.0, product_mz=80.0)
        for run, signal in zip(runs, signals, strict=True)
        for analyte, time_s in (("early", 100.0), ("late", 180.0))
    ]
    samples = [{"run": run, "sample_type": "unknown"} for run in runs]
    samples.append({"run": "run3", "analyte": "late", "exclude": "yes" if excluded else "no"})
    rows = listed(pd.concat(traces), pd.DataFrame(samples))
    assert ("early", causes.VANISHED, ["run3"]) in rows
    assert [row[1:] for row in rows if row[0] == "late"] == ([] if excluded else [(causes.ISOMER_VANISHED, ["run3"])])


@pytest.mark.parametrize(("lost", "marked"), [(2, [0, 1]), (6, [])])
def test_a_strong_signal_that_is_not_detected_stands_out_where_most_samples_have_the_peak(lost, marked):
    runs = [f"run{number}" for number in range(12)]
    design = design_batch(None, runs, {"a": ""})[0]["a"]
    picks = {"net_area": np.full(12, 1000.0), "detected": np.arange(12) >= lost}
    assert np.flatnonzero(outliers.undetected(picks, design, np.full(12, True))).tolist() == marked


def test_an_internal_standard_that_no_analyte_uses_is_not_called_a_wrong_peak(listed):
    batch = simulate_batch(analytes=1)
    heavy = batch.traces.query("analyte == 'compound01/heavy'")
    spare = heavy[["run", "trace", "time_s", "intensity"]].assign(analyte="spare", molecule="spare")
    rows = listed(pd.concat([batch.traces, spare]), batch.samples.assign(analyte=""))
    assert rows[0] == ("spare", causes.CONSTANT, ["cal_8"])
