"""Locked methods on the public assays, and the time to lock a large batch. Prints the figures of docs/locked.md.

python benchmarks/locking.py DATA_FOLDER
"""

import logging
import sys
import time
from pathlib import Path

import pandas as pd
from amounts import KEY, REPEATED_QC, SETS, lab_software, repeated_cv, responses, within_20

import peakjury
from peakjury.training.ranker.priors import prior_without


def one_set(folder: Path) -> dict[str, float]:
    """Return a set's row of the table. Each standard is integrated by a method that was locked without its level."""
    samples = pd.read_csv(folder / "samples.csv", dtype=dict.fromkeys([*KEY, "internal_standard"], str))
    traces = pd.read_parquet(folder / "traces.parquet")
    model = prior_without(folder.name)

    def locked(sheet: pd.DataFrame | None, runs: pd.Series) -> pd.DataFrame:
        return peakjury.lock(traces[traces["run"].isin(runs)], sheet, model=model, track=False)

    def areas(method: pd.DataFrame, runs: pd.Series) -> pd.Series:
        return peakjury.pick(traces[traces["run"].isin(runs)], model, locked=method).set_index(KEY)["net_area"]

    every = samples["run"]
    standards = samples[samples["sample_type"] == "standard"]
    level = standards.groupby("analyte")["concentration"].rank(method="dense").groupby(standards["run"]).median()
    left_out = []
    for _, runs in level.index.to_series().groupby(level):
        others = samples[~every.isin(runs)]
        left_out.append(areas(locked(others, others["run"]), runs))
    method = locked(samples, every)
    whole = areas(method, every)
    alone = pd.concat([areas(method, pd.Series([run])) for run in every.unique()])
    unchosen = samples.assign(sample_type="unknown", concentration=None)
    ways = {
        "not locked": responses(samples, peakjury.pick(traces, model).set_index(KEY)["net_area"]),
        "default setting": responses(samples, areas(locked(unchosen, every), every)),
        "level left out": responses(samples, pd.concat(left_out)),
        "all levels seen": responses(samples, whole),
    }
    if (lab := lab_software(folder, samples)) is not None:
        ways["lab"] = lab
    row = {name: within_20(samples, response) for name, response in ways.items()}
    row["same alone"] = (alone.reindex(whole.index) == whole).mean()
    if every.str.contains(REPEATED_QC).any():
        no_qcs = samples[samples["sample_type"] != "qc"]
        ways["locked without the QCs"] = responses(samples, areas(locked(no_qcs, no_qcs["run"]), every))
        compared = ("not locked", "all levels seen", "locked without the QCs")
        row |= {f"QC CV, {name}": repeated_cv(samples, ways[name]) for name in compared}
    return row


def speed(analytes: int = 100, runs: int = 100) -> dict[str, float]:
    """Return seconds on two cores, each analyte with an internal standard. ``quantify`` is the yardstick."""
    batch = peakjury.simulate_batch(analytes, runs - 20)
    few = batch.traces[batch.traces["analyte"].isin(batch.traces["analyte"].unique()[:4])]
    peakjury.pick(few, locked=peakjury.lock(few, batch.samples, track=False))
    seconds = {}

    def timed(name, work):
        start = time.perf_counter()
        result = work()
        seconds[name] = time.perf_counter() - start
        return result

    timed("quantify", lambda: peakjury.quantify(batch.traces, batch.samples, track=False, jobs=2))
    method = timed("lock", lambda: peakjury.lock(batch.traces, batch.samples, track=False, jobs=2))
    timed("--locked", lambda: peakjury.quantify(batch.traces, batch.samples, locked=method, track=False, jobs=2))
    return seconds


if __name__ == "__main__":
    logging.getLogger("peakjury").setLevel(logging.ERROR)
    table = pd.DataFrame({name: one_set(Path(sys.argv[1], "chromatograms", name)) for name in SETS})
    print(table.round(3).to_string(na_rep=""))
    print("\nSeconds for 100 analytes in 100 runs")
    print(pd.Series(speed()).round(1).to_string())
