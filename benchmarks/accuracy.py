"""Out-of-fold accuracy on the public sets, beside pyOpenMS. Prints the tables of docs/benchmarks.md.

python benchmarks/accuracy.py DATA_FOLDER [FOLDER_FOR_PICKS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from peer import SMOOTHINGS, peer_picks
from sklearn.metrics import roc_auc_score

import peakjury

SETS = ("sgs_dia", "course_srm", "mprophet_srm", "cptac_srm", "csf_srm", "pbnet_mrm", "plasma_dia")
UNSEEN = ("plasma_dia", "csf_srm", "dilution_dia", "pbnet_mrm")
CURVE_SETS, CURVE_SIZES = ("sgs_dia", "csf_srm", "pbnet_mrm"), (10, 30, 90)
KEY = ["run", "analyte"]


def load(data: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a set's traces and annotations."""
    folder = data / "chromatograms" / name
    return pd.read_parquet(folder / "traces.parquet"), pd.read_csv(folder / "annotations.csv", dtype={"run": str})


def judged(picks: pd.DataFrame, truth: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """Return each annotation with its first pick's marks. A bare apex is matched within 15 s."""
    rows = truth.merge(picks, "left", KEY, suffixes=("", "_pick"))
    rows["hit"] = rows["apex_s_pick"].between(
        rows["start_s"].fillna(rows["apex_s"] - 15), rows["end_s"].fillna(rows["apex_s"] + 15)
    )
    rows["in_five"] = rows.groupby(KEY)["hit"].transform("any")
    rows = rows[rows["rank"].fillna(1) == 1].fillna({"confidence": 0}).set_index(KEY)
    shared = np.minimum(rows["end_s"], rows["end_s_pick"]) - np.maximum(rows["start_s"], rows["start_s_pick"])
    span = np.maximum(rows["end_s"], rows["end_s_pick"]) - np.minimum(rows["start_s"], rows["start_s_pick"])
    rows["iou"] = (shared.clip(lower=0) / span).fillna(0).where(rows["start_s"].notna())
    areas = []
    for trace in traces.merge(rows[rows["start_s"].notna()].reset_index(), on=KEY).itertuples():
        time, values = trace.time_s, trace.intensity.astype(float)
        running = np.concatenate([[0], np.cumsum(np.diff(time) * (values[1:] + values[:-1]) / 2)])
        start, end, first, last = np.interp(
            [trace.start_s, trace.end_s, trace.start_s_pick, trace.end_s_pick], time, running
        )
        areas.append((trace.run, trace.analyte, end - start, last - first))
    totals = pd.DataFrame(areas, columns=[*KEY, "true", "picked"]).groupby(KEY).sum().astype(float)
    return rows.assign(area_near=((totals["picked"] / totals["true"] - 1).abs() <= 0.1).astype(float))


def figures(rows: pd.DataFrame) -> pd.Series:
    """Return the means over the annotated peaks, and the presence AUC where there are blanks enough."""
    means = rows.loc[rows["present"] == 1, ["hit", "iou", "in_five", "area_near"]].astype(float).mean()
    means["auc"] = roc_auc_score(rows["present"], rows["confidence"]) if (rows["present"] == 0).sum() >= 20 else np.nan
    return means


def with_interval(rows: pd.DataFrame, column: str) -> str:
    """Write a mean and its 95% interval, by resampling whole molecules."""
    sums = rows[rows["present"] == 1].groupby("molecule")[column].agg(["sum", "count"]).to_numpy(float)
    if not sums[:, 1].any():
        return ""
    drawn = sums[np.random.default_rng(0).integers(len(sums), size=(2000, len(sums)))].sum(axis=1)
    low, high = np.quantile(drawn[:, 0] / drawn[:, 1], [0.025, 0.975])
    return f"{sums[:, 0].sum() / sums[:, 1].sum():.3f} ({low:.2f}-{high:.2f})"


def one_set(data: Path, name: str, keep: Path | None) -> dict[str, dict[str, object]]:
    """Return the set's row of each table."""
    traces, truth = load(data, name)
    peer = pd.concat([figures(judged(peer_picks(traces, each)[0], truth, traces)) for each in SMOOTHINGS], axis=1).max(
        axis=1
    )
    tables: dict[str, dict[str, object]] = {}
    if name in UNSEEN:
        own = figures(judged(peakjury.pick(traces), truth, traces))
        tables["Bundled"] = {
            "top-1": own["hit"],
            "pyOpenMS top-1": peer["hit"],
            "IoU": own["iou"],
            "pyOpenMS IoU": peer["iou"],
        }
    if name not in SETS:
        return tables
    found = peakjury.evaluate(traces, truth, track=False)
    if keep:
        peakjury.write_picks(found.picks, keep / f"{name}.csv")
    rows, scores = judged(found.picks, truth, traces), found.scores.set_index("method")
    own, wrong = figures(rows), ~rows[rows["present"] == 1].sort_values("confidence")["hit"]
    tables["Accuracy"] = {
        "top-1": with_interval(rows, "hit"),
        "pyOpenMS top-1": peer["hit"],
        "IoU": with_interval(rows, "iou"),
    }
    tables["Accuracy"] |= {"pyOpenMS IoU": peer["iou"], "presence AUC": own["auc"], "pyOpenMS AUC": peer["auc"]}
    gaps = (rows["confidence"] - rows["hit"]).groupby((rows["confidence"] * 10).astype(int)).sum()
    tables["More"] = {
        "in five": own["in_five"],
        "area within 10%": own["area_near"],
        "pyOpenMS": peer["area_near"],
        "errors in the least confident tenth": f"{wrong[: len(wrong) // 10].sum()} of {wrong.sum()}",
        "calibration error": gaps.abs().sum() / len(rows),
    }
    tables["Parts"] = {
        way: f"{row.top1:.3f}" + f" / {row.iou:.3f}" * bool(row.iou > 0) for way, row in scores.iterrows()
    }
    classic = peakjury.evaluate(traces, truth, grid="classic", match="thesis", method="thesis", track=False)
    for label, table in (("classic", classic.scores.set_index("method")), ("default", scores)):
        tables.setdefault("Thesis", {}).update(
            {f"{label}: {part}": table[part]["thesis selector"] for part in ("recall", "precision")}
        )
    if name in CURVE_SETS:
        tables["Curve"] = learning_curve(traces, truth)
    return tables


def learning_curve(traces: pd.DataFrame, truth: pd.DataFrame) -> dict[str, object]:
    """Train on a few annotations from one half of the molecules, and test on the other half; then swap."""
    half = truth["molecule"].isin(truth["molecule"].drop_duplicates().sample(frac=0.5, random_state=0))
    curve: dict[str, object] = {}
    for size in CURVE_SIZES:
        parts = []
        for side in (half, ~half):
            taught = truth[side & (truth["present"] == 1)].sample(frac=1, random_state=0)[:size]
            model = peakjury.train(traces, taught, folds=0, track=False)
            parts.append(judged(peakjury.pick(traces, model), truth[~side], traces))
        own = figures(pd.concat(parts))
        curve[str(size)] = f"{own['hit']:.3f} / {own['iou']:.3f}"
    return curve


def main(data: Path, keep: Path | None) -> None:
    """Print the tables as Markdown."""
    names = list(dict.fromkeys([*SETS, *UNSEEN]))
    results = dict(zip(names, Parallel(-1)(delayed(one_set)(data, name, keep) for name in names), strict=True))
    for title in ("Accuracy", "More", "Parts", "Bundled", "Curve", "Thesis"):
        table = pd.DataFrame({name: tables[title] for name, tables in results.items() if title in tables}).T
        table = table.map(lambda cell: cell if isinstance(cell, str) else "" if np.isnan(cell) else f"{cell:.3f}")
        lines = [
            ["set", *table],
            ["---"] * (table.shape[1] + 1),
            *([f"`{name}`", *row] for name, row in table.iterrows()),
        ]
        print(title, *(f"| {' | '.join(cells)} |" for cells in lines), "", sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)
