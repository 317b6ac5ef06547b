"""``robust_area`` on real peaks, with and without an added interference. Prints the figures of docs/studies.md.

    python benchmarks/interference.py [odd|even]    # needs PEAKJURY_DATA

The limits were set on the even-numbered peptides of plasma_dia, so the odd ones, which are the default, test them.
"""

import logging
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury import pick
from peakjury.core.numerics.stats import FWHM_PER_SIGMA

KEY = ["run", "analyte"]
HEIGHT = 1.5
"""Of the interference, in heights of the summed peak."""
CASES = {
    "a quarter of the peaks, within 1.5 widths": {"share": 0.25, "shifts": (0, 1.5)},
    "a quarter, at the apex": {"share": 0.25, "shifts": (0, 0)},
    "every peak, any fragment": {"share": 1, "shifts": (0, 1.5)},
    "every peak, the same fragment in all runs": {"share": 1, "shifts": (0, 1.5), "same": True},
    "the same fragment in all runs, 0.5 to 1.5 widths": {"share": 1, "shifts": (0.5, 1.5), "same": True},
    "a quarter, by shape alone": {"share": 0.25, "shifts": (0, 1.5), "across_runs": False},
}


def interfered(
    traces: pd.DataFrame, clean: pd.DataFrame, share: float, shifts: tuple[float, float], same: bool = False
) -> tuple[pd.DataFrame, pd.Series]:
    """Return the traces with a peak as wide as the true one added to one fragment, and each one's shift in widths."""
    rng = np.random.default_rng(0)
    intensity = list(traces["intensity"])
    added = {}
    drawn: dict[object, tuple[int, float]] = {}
    for key, rows in traces.groupby(KEY).indices.items():
        if key not in clean.index or rng.random() >= share:
            continue
        new = rng.integers(len(rows)), rng.uniform(*shifts) * rng.choice([-1, 1])
        place, added[key] = drawn.setdefault(key[1] if same else key, new)
        peak = clean.loc[key]
        widths = (traces["time_s"].iloc[rows[place]] - peak["apex_s"]) / peak["fwhm_s"] - added[key]
        bell = np.exp(-0.5 * (widths * FWHM_PER_SIGMA) ** 2)
        intensity[rows[place]] = intensity[rows[place]] + HEIGHT * peak["height"] * bell
    return traces.assign(intensity=intensity), pd.Series(added)


def main(half: str = "odd") -> None:
    """Print the share of areas that stay near the clean ones. A peak that is lost counts as wrong."""
    traces = pd.read_parquet(Path(os.environ["PEAKJURY_DATA"], "chromatograms", "plasma_dia", "traces.parquet"))
    traces = traces[traces["analyte"].isin(sorted(set(traces["analyte"]))[half == "odd" :: 2])]
    cleans = {across: pick(traces, across_runs=across).set_index(KEY) for across in (True, False)}
    for across, clean in cleans.items():
        unchanged = ((clean["robust_area"] / clean["net_area"] - 1).abs() <= 0.02).mean()
        print(f"{len(clean)} peaks as they are, across_runs={across}: {unchanged:.3f} within 2% of net_area")
    rows = []
    for name, case in CASES.items():
        across = bool(case.get("across_runs", True))
        clean = cleans[across]
        spoiled, shifts = interfered(traces, clean, case["share"], case["shifts"], case.get("same", False))
        found = pick(spoiled, across_runs=across).set_index(KEY).reindex(shifts.index)
        row = {"case": name, "peaks": len(found), "flagged": found["flags"].str.contains("interference").mean()}
        for column in ("net_area", "robust_area"):
            row[column] = ((found[column] / clean[column].reindex(shifts.index) - 1).abs() <= 0.2).mean()
        rows.append(row)
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
