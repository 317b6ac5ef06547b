"""How short the list of an open folder is, and whether faults that are planted in its traces come early in it.

Each round plants 30 faults in strong peaks of samples and QCs that the list does not ask about, five of each kind.
Each changes the area at the peak's place by 30% or more. A fault is caught if the result is still within 20% of what
it was, or if the pick is in one of the first 60 rows.

    python benchmarks/short_list.py FOLDER METHOD SHEET [SEED ...]
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury import ReadOptions, read_traces
from peakjury.cli.printing import print_table
from peakjury.core.limits import AREA_TOLERANCE
from peakjury.core.parallel import Workers
from peakjury.formats.tables.table import write_table
from peakjury.workspace.desk import Desk, DeskOptions
from peakjury.workspace.folder import Folder
from peakjury.workspace.short_list import short_list

EACH = 5
FIRST_ROWS = 60
LEAST_SN = 50
LEAST_CHANGE = 0.3
FURTHEST_ISOMER_S = 40
SIGMAS_IN_FWHM = 2.355


def opened(traces, sheet):
    """Return the state of a folder that holds these traces."""
    with tempfile.TemporaryDirectory() as folder:
        write_table(traces, Path(folder, "runs.parquet"))
        shutil.copyfile(sheet, Path(folder, "samples.csv"))
        desk = Desk(Folder(Path(folder).resolve(), {}), DeskOptions(ReadOptions(), "auto", Workers(), "", False))
        desk.start()
        desk.wait_for_folder()
        state = desk.session.state
        desk.stop()
    return state


def with_second_peak(x, y, pick, rng, distance):
    """Add a peak of 0.4 to 1.5 times the area, so many widths at half height away."""
    sigma = pick.fwhm_s / SIGMAS_IN_FWHM * rng.uniform(0.8, 1.4)
    centre = pick.apex_s + rng.choice([-1, 1]) * rng.uniform(*distance) * pick.fwhm_s
    area = rng.uniform(0.4, 1.5) * pick.net_area
    return x, y + area * np.exp(-0.5 * ((x - centre) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))


def cut_off(x, y, pick, rng):
    """End the trace near the apex."""
    side = rng.choice([-1, 1])
    kept = side * (x - pick.apex_s) < rng.uniform(-0.1, 0.2) * pick.fwhm_s
    return x[kept], y[kept]


def missing(x, y, pick, rng):
    """Replace the peak by baseline."""
    near = np.abs(x - pick.apex_s) < 2 * (pick.end_s - pick.start_s)
    return x, np.where(near, rng.choice(np.sort(y)[: len(y) // 2], len(y)), y)


def saturated(x, y, pick, rng):
    """Clip the peak at a quarter to nearly half of its height."""
    within = (pick.start_s <= x) & (x <= pick.end_s)
    floor = y[within].min()
    top = (floor + rng.uniform(0.25, 0.45) * (y[within].max() - floor)) * rng.normal(1, 0.01, len(y))
    return x, np.where(within, np.minimum(y, top), y)


def shifted(x, y, pick, rng):
    """Move the trace so that the isomer's peak is where the analyte's was."""
    return x, np.interp(x + pick.isomer_s - pick.apex_s, x, y)


FAULTS = {
    "interference on the quantifier": lambda *given: with_second_peak(*given, (0.1, 0.7)),
    "merged neighbour": lambda *given: with_second_peak(*given, (0.7, 1.3)),
    "cut off by its window": cut_off,
    "missing internal standard": missing,
    "saturated top": saturated,
    "shift onto an isomer": shifted,
}


def net_area(x, y, pick, baseline):
    """Return the area at the pick's place."""
    within = (pick.start_s <= x) & (x <= pick.end_s)
    return np.trapezoid(y[within] - baseline, x[within])


def sound_picks(state, traces):
    """Return the picks in which a fault may be planted, each with a code for its trace and its nearest isomer."""
    picks = state.results().assign(**{name: state.picks[name] for name in ("start_s", "end_s", "fwhm_s", "snr")})
    design = next(iter(state.amounts.designs.values()))
    picks["signal"] = picks.merge(traces.drop_duplicates(["run", "analyte"]), "left", ["run", "analyte"])["signal"]
    picks["serves"] = picks["analyte"].isin(list(state.amounts.served))
    sound = (picks["snr"] >= LEAST_SN) & (picks["detected"] == 1) & (state.reasons == "")
    sound &= picks["run"].isin(design.runs[design.counts_as("unknown", "qc")])
    sound &= picks["serves"] | (picks["response"].notna() & ~picks["flags"].str.contains("below_"))
    picks["shared"] = picks.duplicated("signal", keep=False)
    picks = picks[sound]
    pairs = picks.merge(picks, on="signal", suffixes=("", "_other")).query("id != id_other")
    near = pairs[(pairs["apex_s"] - pairs["apex_s_other"]).abs() < FURTHEST_ISOMER_S]
    return picks.assign(isomer_s=picks["id"].map(near.groupby("id")["apex_s_other"].first()))


def plant(traces, picks, rng):
    """Return the traces with the faults, and the picks that have them. Isomers' copies of a trace change alike."""
    times, intensities = list(traces["time_s"]), list(traces["intensity"])
    planted = []
    for kind, spoil in FAULTS.items():
        fit = picks["serves"] == (spoil is missing)
        fit &= picks["isomer_s"].notna() if spoil is shifted else ~picks["shared"] | (spoil is not cut_off)
        count = 0
        for pick in picks[fit].sample(frac=1, random_state=rng).itertuples():
            rows = np.flatnonzero(traces["signal"] == pick.signal)
            x, y = (np.asarray(each[rows[0]], float) for each in (times, intensities))
            new = spoil(x, y, pick, rng)
            baseline = np.quantile(y, 0.2)
            change = net_area(*new, pick, baseline) / net_area(x, y, pick, baseline) - 1
            taken = any(pick.signal == other.signal or (other.serves and pick.run == other.run) for _, other in planted)
            if abs(change) < LEAST_CHANGE or taken:
                continue
            for row in rows:
                times[row], intensities[row] = new
            planted.append((kind, pick))
            if (count := count + 1) == EACH:
                break
    return traces.assign(time_s=times, intensity=intensities), planted


def one_round(traces, picks, sheet, seed):
    """Return a row for each fault."""
    spoiled, planted = plant(traces, picks, np.random.default_rng(seed))
    state = opened(spoiled.drop(columns="signal"), sheet)
    rows = short_list(state)
    place = {item: at + 1 for at, row in enumerate(rows) for item in row["ids"]}
    areas = state.results()["net_area"]
    found = []
    for kind, pick in planted:
        item = state.find(pick.run, pick.analyte)
        right = abs(areas[item] / pick.net_area - 1) <= AREA_TOLERANCE
        caught = right or place.get(item, np.inf) <= FIRST_ROWS
        found.append({"seed": seed, "fault": kind, "rows": len(rows), "caught": caught, "right": right})
        found[-1] |= {"row": place.get(item, np.nan), "reason": state.reasons[item]}
    return found


def main(folder, method, sheet, *seeds):
    """Print the tables."""
    traces = read_traces(folder, options=ReadOptions(transitions=method))
    state = opened(traces, sheet)
    rows = short_list(state)
    print(f"As it is: {len(rows)} rows, with {sum(row['count'] for row in rows)} of {len(state.groups)} picks.")
    signals = [hash((run, np.asarray(y).tobytes())) for run, y in zip(traces["run"], traces["intensity"], strict=True)]
    traces["signal"] = pd.factorize(np.array(signals))[0]
    picks = sound_picks(state, traces)
    found = pd.DataFrame([row for seed in seeds or range(5) for row in one_round(traces, picks, sheet, int(seed))])
    counts = {"planted": ("caught", "size"), "picked rightly": ("right", "sum"), "caught": ("caught", "sum")}
    print_table(found.groupby("seed").agg(**counts, rows=("rows", "max")).reset_index(), "By round")
    print_table(found.groupby("fault", sort=False).agg(**counts).reset_index(), "By kind of fault")
    print_table(found.loc[~found["caught"], ["seed", "fault", "row", "reason"]], "Missed")


if __name__ == "__main__":
    main(*sys.argv[1:])
