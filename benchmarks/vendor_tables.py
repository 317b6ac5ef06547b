"""Peak tables beside those of three vendors' programs. Prints figures of docs/spectra.md, and plots each difference.

A vendor's peak counts if its area is over 1% of the largest of its run. It agrees if one pick lies at its apex, with a
net area within 10% after one factor for the whole set's units.

    python benchmarks/vendor_tables.py DATA_FOLDER LADDER_FOLDER [PLOT.png]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.io import netcdf_file

import peakjury
from peakjury.cli.printing import print_table

LEAST_SHARE = 0.01
TOLERANCE = 0.1
PLOTS_IN_ROW = 4


def andi(data):
    """Return the traces and the vendor's table."""
    path = data / "formats" / "andi" / "VARIAN1.CDF"
    with netcdf_file(path, mmap=False) as file:
        stored = {"apex_s": "peak_retention_time", "area": "peak_area"}
        table = pd.DataFrame({name: file.variables[variable].data.astype(float) for name, variable in stored.items()})
    return peakjury.read_traces(path), table.assign(run=path.stem)


def ladder(folder):
    """Likewise. Both files are in minutes."""
    points = pd.read_csv(folder / "gc_ladder.csv")
    trace = {"run": "ladder", "analyte": "FID", "trace": "FID", "time_s": 60 * points["time"].to_numpy()}
    table = pd.read_csv(folder / "gc_ladder.vendor.csv")
    times = {"apex_s": "R.Time", "start_s": "I.Time", "end_s": "F.Time"}
    table = pd.DataFrame({name: 60 * table[column] for name, column in times.items()} | {"area": table["Area"]})
    return pd.DataFrame([trace | {"intensity": points["signal"].to_numpy()}]), table.assign(run="ladder")


def chemstation(data):
    """Likewise, with the signal whose areas between the vendor's boundaries best fit the table's.

    The signals begin 2.4 s before the injection, and the table counts its times from their first point.
    """
    traces = peakjury.read_traces(data / "formats" / "agilent_chemstation")
    traces["time_s"] = [times - times[0] for times in traces["time_s"]]
    table = pd.read_csv(data / "formats" / "agilent_chemstation_peaks.csv")

    def ratio(peak):
        within = peak.intensity[(peak.start_s <= peak.time_s + 0.1) & (peak.time_s <= peak.end_s)]
        return np.sum(within - within.min()) / peak.area

    def misfit(signal):
        return np.std(np.log([ratio(peak) for peak in table.merge(signal, on="run").itertuples()]))

    name, signal = min(traces.groupby("analyte"), key=lambda named: misfit(named[1]))
    print(f"ChemStation's table is of the signal {name}.")
    return signal, table


def compare(picks, table):
    """Return the vendor's peaks that count, each with ``ratio``: our area over theirs, or NaN without a pick."""
    table = table[table["area"] > LEAST_SHARE * table.groupby("run")["area"].transform("max")].reset_index(drop=True)
    pairs = table.reset_index().merge(picks, on="run", suffixes=("", "_picked"))
    pairs = pairs[(pairs["apex_s"] - pairs["apex_s_picked"]).abs() <= pairs["fwhm_s"] / 2]
    ours = pairs.drop_duplicates("index", keep=False).set_index("index")["net_area"]
    ratio = ours / table["area"]
    return table.assign(ratio=ratio / ratio.median())


def draw(axes, trace, picks, peak):
    """Show a vendor's peak, with its boundaries in red and our picks in blue."""
    x, y = trace.time_s, trace.intensity
    reach = max(15 * picks["fwhm_s"].median() / 2, np.nan_to_num(peak.get("end_s", 0) - peak.get("start_s", 0)))
    shown = np.abs(x - peak["apex_s"]) < reach
    axes.plot(x[shown], y[shown], "k", linewidth=1)
    for pick in picks[(picks["apex_s"] - peak["apex_s"]).abs() < reach].itertuples():
        within = shown & (pick.start_s <= x) & (x <= pick.end_s)
        axes.fill_between(x[within], pick.background / (pick.end_s - pick.start_s), y[within], alpha=0.3)
    for name in ("start_s", "apex_s", "end_s"):
        axes.axvline(peak.get(name, np.nan), color="red", linewidth=0.7, linestyle=":" if name == "apex_s" else "-")
    axes.set_title(f"{peak['run']}, {peak['apex_s']:.0f} s: {peak['ratio']:.2f} of the vendor's area", fontsize=10)


def main(data, ladder_folder, plot=None):
    """Print the table, and plot the peaks that differ."""
    sets = {"ANDI": andi(Path(data)), "GC ladder": ladder(Path(ladder_folder)), "ChemStation": chemstation(Path(data))}
    rows, differing = [], []
    for name, (traces, table) in sets.items():
        picks = peakjury.pick(traces, all_peaks=True)
        peaks = compare(picks, table)
        agrees = (peaks["ratio"] - 1).abs() <= TOLERANCE
        rows.append({"set": name, "peaks": len(peaks), "one pick": peaks["ratio"].count(), "agree": agrees.sum()})
        for _, peak in peaks[~agrees].iterrows():
            differing.append((traces.set_index("run").loc[peak["run"]], picks[picks["run"] == peak["run"]], peak))
    print_table(pd.DataFrame(rows), "Beside the vendors' tables")
    if plot and differing:
        lines = -(-len(differing) // PLOTS_IN_ROW)
        figure = Figure((4 * PLOTS_IN_ROW, 3 * lines), layout="tight")
        for at, case in enumerate(differing, 1):
            draw(figure.add_subplot(lines, PLOTS_IN_ROW, at), *case)
        figure.savefig(plot)


if __name__ == "__main__":
    main(*sys.argv[1:])
