"""The figures of docs/studies.md.

python benchmarks/studies.py cohort    # hidden QCs of a real cohort, beside batch medians; needs PEAKJURY_DATA
python benchmarks/studies.py classes   # how much of a true difference is kept, on simulated cohorts
python benchmarks/studies.py size      # 5,000 runs of 1,000 analytes, from file to file, beside pandas
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury import normalise, simulate_cohort

DESIGNS = {
    "balanced": {},
    "cases mostly in early batches": {"confounding": 0.6},
    "class is batch": {"confounding": 1.0},
    "a QC every 10, noise 10%": {"qc_every": 10, "noise": 0.1, "confounding": 0.6},
    "no drift, no steps": {"drift": 0.0, "batch_step": 0.0},
}


def median_cv(values: pd.DataFrame) -> float:
    """Return the median over the columns of their CVs."""
    return (values.std() / values.mean()).median()


def cohort() -> None:
    """Pass off every third pooled QC as a sample, from each of the three starts, and print the median CV of those."""
    table = pd.read_csv(Path(os.environ["PEAKJURY_DATA"], "cohorts", "lipids_cohort.csv"))
    runs = table.drop_duplicates("run").sort_values("run_order").set_index("run")
    pooled = runs.index[runs["sample_type"] == "BQC"]
    areas = table.pivot(index="run", columns="analyte", values="area")
    pairs = table.groupby("analyte")["internal_standard"].first()
    ratios = pd.DataFrame({name: areas[name] / areas[own] for name, own in pairs.items() if name != own})
    rows = []
    for first in (3, 2, 1):
        hidden = pooled[first - 1 :: 3]
        medians = ratios.loc[pooled.difference(hidden)].groupby(runs["batch"]).median()
        passed_off = table.assign(sample_type=table["sample_type"].mask(table["run"].isin(hidden), "SPL"))
        found = normalise(passed_off, track=False).table.pivot(index="run", columns="analyte", values="normalised")
        values = {
            "ratios": ratios.loc[hidden],
            "batch medians": ratios.loc[hidden] / medians.loc[runs["batch"][hidden]].to_numpy(),
            "normalise": found.loc[hidden, ratios.columns],
        }
        rows.append({"first hidden QC": first} | {name: median_cv(each) for name, each in values.items()})
    print(pd.DataFrame(rows).round(4).to_string(index=False))


def classes() -> None:
    """Print the error of the markers' fold changes against those in the vials, over 20 cohorts of each design."""
    rows = []
    for design, settings in DESIGNS.items():
        errors: dict[str, list[float]] = {"ratios": [], "normalised": []}
        corrected = []
        for seed in range(100, 120):
            made = simulate_cohort(seed=seed, **settings)
            found = normalise(made.areas, made.samples, track=False)
            label = made.samples.set_index("run")["label"]
            areas = made.areas.pivot(index="run", columns="analyte", values="area")
            markers = made.truth.columns[:4]
            measured = {
                "ratios": areas[markers].div(areas["standard 1"], axis="index"),
                "normalised": found.table.pivot(index="run", columns="analyte", values="normalised")[markers],
            }
            for name, values in measured.items():
                means = np.log(values / made.truth[markers]).groupby(label).mean()
                errors[name] += list(100 * np.expm1(means.loc["case"] - means.loc["control"]))
            corrected += list(found.analytes["correction"][: made.truth.shape[1]] != "none")
        row = {"design": design, "corrected": np.mean(corrected), "mean error (%)": np.mean(errors["normalised"])}
        row |= {f"{name} within 5%": np.mean(np.abs(each) <= 5) for name, each in errors.items()}
        rows.append(row | {"worst (%)": np.abs(errors["normalised"]).max()})
    print(pd.DataFrame(rows).round(2).to_string(index=False))


def make_large(folder: str) -> None:
    """Write a cohort in which 2% of the values are missing."""
    made = simulate_cohort(batches=50, samples=89, analytes=1000, qc_every=10)
    missing = (np.random.default_rng(0).random(len(made.areas)) < 0.02) & (made.areas["internal_standard"] != "")
    made.areas.assign(area=made.areas["area"].mask(missing)).to_csv(Path(folder, "areas.csv"), index=False)
    made.samples.to_csv(Path(folder, "samples.csv"), index=False)
    print(f"{len(made.samples):,} runs, {len(made.areas):,} rows")


def size() -> None:
    """Print the time and peak memory of the command, and of pandas when it only reads and writes the table."""
    commands = {
        "normalise": ["-m", "peakjury", "normalise", "areas.csv", "--samples", "samples.csv", "--out", "out.csv"],
        "pandas": ["-c", "import pandas; pandas.read_csv('areas.csv').to_csv('copy.csv')"],
    }
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "make_large", folder], check=True)
        for name, arguments in commands.items():
            started = time.perf_counter()
            process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            seconds = time.perf_counter() - started
            cpu = usage.ru_utime + usage.ru_stime
            print(f"{name}: {seconds:.1f} s, {cpu:.1f} s of CPU, {usage.ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"cohort": cohort, "classes": classes, "size": size, "make_large": make_large}[sys.argv[1]](*sys.argv[2:])
