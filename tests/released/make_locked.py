"""Wrote locked/: a locked method of format 1 with every kind of baseline, some runs, and their picks.

Those files pin what the format means. Run this only for a new format, into a folder of its own:
python -m tests.released.make_locked FOLDER
"""

import sys
from pathlib import Path

import pandas as pd

import peakjury
from peakjury.ensemble.chromatograms.baselines import KINDS
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.ensemble.locked.self_test import with_self_test
from peakjury.formats.libraries.locked import locked_table
from tests.locking.assay import batch, run

RULES = ("", " | shape", " | valley", " | height", " | inflection")

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    method = peakjury.lock(*batch(), track=False)
    traces = pd.concat([run("faint", 0.05, 2, 20), run("strong", 30, -3, 21)])
    methods, runs = [method], [traces]
    for number, kind in enumerate(KINDS):
        source = ("first isomer", "rider")[number % 2]
        pipeline = "gauss | tallest" + RULES[number % len(RULES)]
        methods.append(method[method["analyte"] == source].assign(analyte=kind, baseline=kind, pipeline=pipeline))
        runs.append(traces[traces["analyte"] == source].assign(analyte=kind))
    method = locked_table(with_self_test(LockedMethod.read(pd.concat(methods))).rows)
    method.to_csv(folder / "locked.csv", index=False)
    pd.concat(runs).to_parquet(folder / "traces.parquet", compression="zstd", index=False)
    picks = peakjury.pick(folder / "traces.parquet", locked=folder / "locked.csv", per_trace=True)
    picks[["run", "analyte", "trace", "start_s", "end_s", "area", "net_area"]].to_csv(folder / "picks.csv", index=False)
