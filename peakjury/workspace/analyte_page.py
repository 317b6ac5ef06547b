"""One analyte as the page loads it when it is opened: traces, peaks, results, and the other candidates."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from peakjury.ensemble.chromatograms.decisions import TIMES
from peakjury.ensemble.chromatograms.skims import curve_through
from peakjury.report.inputs import BASELINE
from peakjury.report.integrations import integrated
from peakjury.report.packing import Axes, code_levels, thin
from peakjury.report.review_groups import CANDIDATES
from peakjury.report.review_picks import finite, plain_rows
from peakjury.workspace.chromatograms import Chromatograms, Part
from peakjury.workspace.results_table import own_flags

MOST_POINTS = 1_500_000
"""Of one analyte with its standard. Beyond this, traces are thinned away from their peaks."""
_LEAST_POINTS = 300
_RESULTS = (
    "run",
    "sample_type",
    "net_area",
    "response",
    "nominal",
    "dilution_factor",
    "concentration",
    "accuracy",
    "flags",
)


def describe_traces(state: Chromatograms, items: np.ndarray) -> dict[str, Any]:
    """Return the ``signals`` of some items, as the offline page holds its groups, and their ``axes``."""
    groups = state.groups[items]
    most = max(MOST_POINTS // int(state.runs.study.keys["trace_count"][groups].sum()), _LEAST_POINTS)
    axes = Axes()
    signals = [signal for part in state.parts(items) for signal in _signals(state, part, groups, most, axes)]
    return {"signals": signals, "axes": axes.coded}


def _signals(state: Chromatograms, part: Part, wanted: np.ndarray, most: int, axes: Axes) -> Iterator[dict[str, Any]]:
    """Yield those of the ``wanted`` groups that a part holds, with about ``most`` points a trace."""
    held = np.flatnonzero(np.isin(part.groups, wanted))
    study = part.picker.ranked.listing.study.take(held)
    keys = study.keys
    shown = state.item_of[part.groups[held]]
    start, end = (state.picks[name][shown] for name in ("start_s", "end_s"))
    expected = keys["expected_rt_s"]
    for rows, batch in study.batches():
        names = iter(batch.recorded.names.to_pylist())
        for at in range(rows.start, rows.stop):
            width = end[at] - start[at]
            traces = []
            for x, y in batch.raw(at - rows.start):
                kept = thin(x, y, most, [(start[at] - 2 * width, end[at] + 2 * width)])
                traces.append([next(names), axes.add(x[kept]), code_levels(y[kept])])
            yield {"id": shown[at], "expected": finite(expected[at]), "traces": traces}


def describe_analyte(state: Chromatograms, analyte: str) -> dict[str, Any]:
    """Return the analyte's ``groups`` and those of its internal ``standard``, with its results, curve and checks."""
    amounts = state.amounts
    standard = amounts.standard_of(analyte)
    groups = _groups(state, analyte)
    related = state.item_of[state.part(groups[0]["id"]).groups]
    names = [state.analyte_names[number] for number in np.unique(state.analyte[related[related >= 0]])]
    described = {
        "name": analyte,
        "groups": groups,
        "standard": {"name": standard, "groups": _groups(state, standard)} if standard else None,
        "serves": len(amounts.served.get(analyte, [])),
        "related": [name for name in names if name not in (analyte, standard)],
    }
    if outcome := amounts.outcomes.get(analyte):
        results = pd.DataFrame({each: outcome.results[each] for each in _RESULTS})
        reasons = {row["run"]: row["reason"] for row in outcome.standards}
        results["dropped"] = [reasons.get(run, "") for run in results["run"]]
        tables = {"results": results, "curve": pd.DataFrame([outcome.curve]), "checks": pd.DataFrame(outcome.checks)}
        described |= {key: plain_rows(table) for key, table in tables.items()}
    return described


def describe_alternatives(state: Chromatograms, analyte: str) -> dict[int, dict[str, Any]]:
    """Return, by item of the analyte, its ``candidates`` and how its ``pipelines`` integrated its pick."""
    items = state.items_of(analyte)
    part = state.part(items[0])
    decisions = state.decisions.table.iloc[part.groups].reset_index(drop=True)
    part.picker.asking(per_trace=True).picks(decisions)  # which the part keeps, so that a decision has half the work
    explained = part.picker.explain(decisions)
    tables = {
        "candidates": (part.picker.asking(candidates=CANDIDATES).picks(decisions), ("confidence",)),
        "pipelines": (integrated(explained), ("pipeline", "predicted")),
    }
    found: dict[int, dict[str, Any]] = {item: {key: [] for key in tables} for item in items.tolist()}
    for key, (table, more) in tables.items():
        placed = table.dropna(subset=TIMES)
        rows = plain_rows(placed[[*TIMES, "area", *more]])["rows"]
        for item, row in zip(state.item_of[part.groups[placed.index]].tolist(), rows, strict=True):
            if item in found:
                found[item][key].append(dict(zip(("apex", "start", "end", "area", *more), row, strict=True)))
    return found


def _groups(state: Chromatograms, analyte: str) -> list[dict[str, Any]]:
    """Return the analyte's groups in the order of injection."""
    items = state.items_of(analyte)
    items = items[np.argsort(state.injection[state.run[items]])]
    baselines = _baselines(state, analyte)
    design = state.amounts.design_for(analyte)
    outcome = state.amounts.outcomes.get(analyte)
    picks = state.picks
    groups = []
    for item, decided in zip(items.tolist(), state.is_decided(items), strict=True):
        at = state.injection[state.run[item]]
        peak = {name.removesuffix("_s"): finite(picks[name][item]) for name in (*TIMES, "area")}
        decision = state.decisions.standing(state.groups[item]) if decided else None
        groups.append(
            {
                "id": item,
                "run": design.runs[at],
                "type": design.sample_type[at],
                "exclusion": design.exclusion[at],
                "peak": None if peak["start"] is None else peak,
                "baselines": baselines.get(item, []),
                **{name: finite(picks[name][item]) for name in ("net_area", "snr", "confidence")},
                "detected": picks["detected"][item] == 1,
                "pipeline": picks["pipeline"][item],
                "flags": own_flags(outcome.results["flags"][at] if outcome else picks["flags"][item]),
                "reason": state.reasons[item],
                "decision": decision and {"alone": decision.alone, "onlyNoted": decision.only_noted},
                "stored": state.stored and state.stored.describe(state.groups[item]),
            }
        )
    return groups


def _baselines(state: Chromatograms, analyte: str) -> dict[int, list[list[Any]]]:
    """Return by item a list of ``[trace, *values]``, evenly spaced from the peak's start to its end."""
    table, rows = state.traces_of(analyte)
    left, right, under, start, end = (table[name].to_numpy()[rows] for name in (*BASELINE, "background", *TIMES[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.column_stack([left, right, under / (end - start)])
    baselines: dict[int, list[list[Any]]] = {}
    items = state.item_of[table.index[rows]].tolist()
    for item, trace, own in zip(items, table["trace"].iloc[rows].tolist(), levels.tolist(), strict=True):
        if math.isfinite(sum(own)):
            baselines.setdefault(item, []).append([trace, *curve_through(*own)])
    return baselines
