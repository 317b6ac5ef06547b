"""How short the list of an open folder is, and whether faults that are planted in its traces come early in it.

Each round plants 30 faults in strong peaks of samples and QCs that the list does not ask about, equally many of each
kind that the batch allows. Each changes the quantifier's area at the peak's place by 30% or more. A fault is caught if
the result is still within 20% of what it was, or if the pick is in one of the first 60 rows.

    python benchmarks/short_list.py DATA [--transitions METHOD] [--samples SHEET] [--seeds SEED ...]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury import ReadOptions, read_traces
from peakjury.cli.printing import print_table
from peakjury.core.limits import AREA_TOLERANCE
from peakjury.core.parallel import Workers
from peakjury.formats.tables.table import write_table
from peakjury.workspace.desk import Desk
from peakjury.workspace.folder import Folder
from peakjury.workspace.sessions import DeskOptions
from peakjury.workspace.short_list import short_list

PLANTED = 30
FIRST_ROWS = 60
LEAST_SN = 50
LEAST_CHANGE = 0.3
FURTHEST_ISOMER_S = 40
SIGMAS_IN_FWHM = 2.355


def opened(traces, sheet):
    """Return the state of a folder that holds these traces."""
    with tempfile.TemporaryDirectory() as folder:
        write_table(traces, Path(folder, "runs.parquet"))
        if sheet:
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
OF_ONE_TRACE = ("interference on the quantifier", "saturated top")
"""The other faults are in all of a peak's transitions."""


def net_area(x, y, pick, baseline):
    """Return the area at the pick's place."""
    within = (pick.start_s <= x) & (x <= pick.end_s)
    return np.trapezoid(y[within] - baseline, x[within])


def spoiled_trace(spoil, x, y, pick, seed):
    """Return a trace with a fault, and the share by which that changes its area."""
    baseline = np.quantile(y, 0.2)
    area = net_area(x, y, pick, baseline)
    new = spoil(x, y, pick._replace(net_area=area), np.random.default_rng(seed))
    return new, net_area(*new, pick, baseline) / area - 1 if area > 0 else 0


def sound_picks(state, traces):
    """Return the picks in which a fault may be planted, each with a code for its traces and its nearest isomer."""
    picks = state.results().assign(**{name: state.picks[name] for name in ("start_s", "end_s", "fwhm_s", "snr")})
    design = next(iter(state.amounts.designs.values()))
    picks["signal"] = picks.merge(traces.drop_duplicates(["run", "analyte"]), "left", ["run", "analyte"])["signal"]
    quantifiers = {name: outcome.curve["quantifier"] for name, outcome in state.amounts.outcomes.items()}
    picks["quantifier"] = picks["analyte"].map(quantifiers)
    picks["serves"] = picks["analyte"].isin(list(state.amounts.served))
    sound = (picks["snr"] >= LEAST_SN) & (picks["detected"] == 1) & (state.reasons == "")
    sound &= picks["run"].isin(design.runs[design.counts_as("unknown", "qc")])
    sound &= picks["serves"] | (picks["response"].notna() & ~picks["flags"].str.contains("below_"))
    picks["shared"] = picks.duplicated("signal", keep=False)
    picks = picks[sound]
    pairs = picks.merge(picks, on="signal", suffixes=("", "_other")).query("id != id_other")
    near = pairs[(pairs["apex_s"] - pairs["apex_s_other"]).abs() < FURTHEST_ISOMER_S]
    return picks.assign(isomer_s=picks["id"].map(near.groupby("id")["apex_s_other"].first()))


def fitting(picks, spoil):
    """Return the picks that can have a kind of fault."""
    fit = picks["serves"] == (spoil is missing)
    return picks[fit & (picks["isomer_s"].notna() if spoil is shifted else ~picks["shared"] | (spoil is not cut_off))]


def plant(traces, picks, rng):
    """Return the traces with the faults, and the picks that have them. Isomers' copies of a trace change alike."""
    signals = [tuple(np.asarray(each, float) for each in xy) for xy in traces[["time_s", "intensity"]].to_numpy()]
    kinds = {kind: spoil for kind, spoil in FAULTS.items() if len(fitting(picks, spoil))}
    planted = []
    for done, (kind, spoil) in enumerate(kinds.items(), 1):
        for pick in fitting(picks, spoil).sample(frac=1, random_state=rng).itertuples():
            if any(pick.signal == other.signal or (other.serves and pick.run == other.run) for _, other in planted):
                continue
            own = traces[traces["signal"] == pick.signal]
            named = own.index[(own["analyte"] == pick.analyte) & ((own["trace"] == pick.quantifier) | pick.serves)]
            if kind in OF_ONE_TRACE:
                own = own[own["copy"].isin(own.loc[named, "copy"])]
            seed = rng.integers(2**32)
            new = {row: spoiled_trace(spoil, *signals[row], pick, seed) for row in own.index}
            if max((abs(new[row][1]) for row in named), default=0) < LEAST_CHANGE:
                continue
            for row, (signal, _) in new.items():
                signals[row] = signal
            planted.append((kind, pick))
            if len(planted) >= PLANTED * done / len(kinds):
                break
    return traces.assign(time_s=[x for x, _ in signals], intensity=[y for _, y in signals]), planted


def one_round(traces, picks, sheet, seed):
    """Return a row for each fault."""
    spoiled, planted = plant(traces, picks, np.random.default_rng(seed))
    state = opened(spoiled.drop(columns=["signal", "copy"]), sheet)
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


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--transitions")
    parser.add_argument("--samples")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(200, 210))
    given = parser.parse_args()
    sheet = given.samples
    traces = read_traces(given.data, options=ReadOptions(transitions=given.transitions)).reset_index(drop=True)
    state = opened(traces, sheet)
    rows = short_list(state)
    print(f"As it is: {len(rows)} rows, with {sum(row['count'] for row in rows)} of {len(state.groups)} picks.")
    signals = [hash((run, np.asarray(y).tobytes())) for run, y in zip(traces["run"], traces["intensity"], strict=True)]
    traces["copy"] = pd.factorize(np.array(signals))[0]
    traces["signal"] = traces.groupby(["run", "analyte"])["copy"].transform("max")
    picks = sound_picks(state, traces)
    found = pd.DataFrame([row for seed in given.seeds for row in one_round(traces, picks, sheet, seed)])
    counts = {"planted": ("caught", "size"), "picked rightly": ("right", "sum"), "caught": ("caught", "sum")}
    print_table(found.groupby("seed").agg(**counts, rows=("rows", "max")).reset_index(), "By round")
    print_table(found.groupby("fault", sort=False).agg(**counts).reset_index(), "By kind of fault")
    print_table(found.loc[~found["caught"], ["seed", "fault", "row", "reason"]], "Missed")


if __name__ == "__main__":
    main()
