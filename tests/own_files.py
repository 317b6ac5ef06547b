"""The files that the README and the guide call the reader's own, made from a simulated batch."""

from pathlib import Path

import pandas as pd

from peakjury import convert, simulate_batch
from tests.formats.skyline_writer import write_document
from tests.formats.writers import chromatogram, mzml

FIRST_RUN = {"sample_01": "first"}
PRODUCT_MZ = {"quantifier": 150.0, "qualifier": 110.0}


def batch(seed):
    made = simulate_batch(analytes=2, unknowns=2, seed=seed)
    return made.traces.replace({"run": FIRST_RUN}), made.samples.replace({"run": FIRST_RUN})


def peaks(traces):
    apex = traces.drop_duplicates(["run", "analyte"]).set_index(["run", "analyte"])["expected_rt_s"]
    found = pd.DataFrame({"apex_s": apex, "start_s": apex - 8, "end_s": apex + 8}).reset_index()
    return found[~found["run"].str.contains("blank")]


def write_sheets(traces, samples):
    samples.to_csv("samples.csv", index=False)
    peaks(traces).query("run == 'cal_6'").to_csv("annotations.csv", index=False)


def for_readme():
    traces, samples = batch(0)
    write_sheets(traces, samples)
    convert(traces, "runs/runs.parquet")
    convert(batch(1)[0], "next-batch/runs.parquet")
    samples.to_csv("next.csv", index=False)
    for seed, name in enumerate(["checked.sky.zip", "older.sky.zip", "new.sky"]):
        traces = batch(seed)[0]
        write_document(Path(name), traces, peaks(traces), samples)


def with_masses(traces):
    precursor = 200.0 + 10 * traces["analyte"].rank(method="dense")
    return traces.assign(precursor_mz=precursor, product_mz=traces["trace"].map(PRODUCT_MZ))


def write_runs(traces, folder):
    folder.mkdir()
    for run, rows in with_masses(traces).groupby("run"):
        records = [
            chromatogram(row.Index, row.precursor_mz, row.product_mz, row.time_s, row.intensity)
            for row in rows.itertuples()
        ]
        mzml(folder / f"{run}.mzML", records)


def for_guide():
    traces, samples = batch(0)
    write_sheets(traces, samples)
    write_runs(traces, Path("runs"))
    write_runs(batch(1)[0], Path("next-batch"))
    method = with_masses(traces).drop_duplicates(["analyte", "trace"])
    method[["analyte", "precursor_mz", "product_mz", "expected_rt_s"]].to_csv("method.csv", index=False)


BY_PAGE = {"README.md": for_readme, "guide.md": for_guide}
