"""The picks of a study as arrays, and as the table that users get."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.columns import Columns, concatenated
from peakjury.core.numerics.ragged import offsets_of, ragged_rows, row_of
from peakjury.core.signals.groups import Groups
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.chromatograms.baselines import AUTO, DECONVOLVED, BaselineChoice, chosen_kinds
from peakjury.ensemble.chromatograms.doublets import are_doublets
from peakjury.ensemble.chromatograms.flags import flag, flag_names
from peakjury.ensemble.chromatograms.interference import Transitions, by_shape, by_usual_ratios
from peakjury.ensemble.chromatograms.measurement import INTENSITIES, measure_amounts, narrowed
from peakjury.ensemble.chromatograms.overlaps import deconvolve
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.metamodel.choice import Results
from peakjury.ensemble.metamodel.review import INTERFERENCE, REVIEWS, Evidence, unjudged

TIMES = ("apex_s", "start_s", "end_s")
_DIGITS = 7
"""Those that the single-precision signal has."""


@dataclass(frozen=True)
class PickOptions:
    """What a caller asks of picking."""

    candidates: int = 1
    across_runs: bool = True
    per_trace: bool = False
    deconvolve: bool = False
    baseline: BaselineChoice = "auto"
    explain: bool = False
    """Whether the table is to have a row for each pipeline that ran on a pick, in place of the pick."""


def measure(
    groups: Groups,
    offsets: np.ndarray,
    points: np.ndarray,
    more: dict[str, np.ndarray],
    evidence: Evidence | None,
    options: PickOptions,
    seen: Traces | None = None,
) -> dict[str, np.ndarray]:
    """Return the columns of a batch's picks, given as ``points[apex start end, pick]``, with ``more`` added.

    ``more`` has the kind of ``baseline`` that each one's pipeline lays, and may have the ``flags`` so far, whether it
    was ``drawn``, and whether its boundaries are ``final`` all the same.
    ``seen`` is the signal in which they were found, if that was not the raw one.
    """
    traces = groups.traces
    group = row_of(offsets)
    flags = more.get("flags", np.zeros(len(group), np.int64))
    manual = flags & flag("manual") > 0
    drawn = more.pop("drawn", np.zeros(len(group), bool))
    kind = chosen_kinds(traces.keys["analyte"], options.baseline)[group]
    kind = np.where(kind == AUTO, more.pop("baseline"), kind)
    points = narrowed(seen or traces, group, points, kind, ~more.pop("final", drawn))
    amounts = measure_amounts(groups, group, points, manual, seen, kind)
    columns = {
        "group": group,
        "rank": np.arange(len(group)) - offsets[group] + 1,
        "apex_s": amounts.apex,
        "start_s": amounts.bounds[0],
        "end_s": amounts.bounds[1],
    }
    if len(overlapped := np.flatnonzero((options.deconvolve | (kind == DECONVOLVED)) & ~drawn)):
        deconvolve(groups, group, amounts, overlapped)
    flags = flags | amounts.flags | traces.keys["ends_early"][group] * flag("ends_early")
    if evidence:
        doublet = are_doublets(seen or traces, group, points[1:]) & ~drawn & (flags & flag("deconvolved") == 0)
        evidence = replace(evidence, second_peak=evidence.second_peak | doublet)
    columns |= more | {"flags": flags} | (evidence.columns(flags) if evidence else unjudged(len(group)))
    columns["review"] *= columns["rank"] == 1
    transitions = vars(by_shape(groups, group, amounts, flags))
    if not options.per_trace:
        totals = {name: amounts.total(amounts.traces[name]) for name in INTENSITIES}
        noise = np.sqrt(amounts.total((amounts.traces["noise"] / traces.scale[group][row_of(amounts.offsets)]) ** 2))
        return columns | totals | transitions | {"noise": noise * traces.scale[group], "fwhm_s": amounts.fwhm_s}
    rows, _ = ragged_rows(groups.recorded.trace_offsets, group)
    columns = {name: column[row_of(amounts.offsets)] for name, column in columns.items()}
    return (
        columns
        | amounts.traces
        | transitions
        | {"trace": groups.recorded.names.take(rows).to_numpy(zero_copy_only=False)}
    )


def explanation(
    groups: Groups, group: np.ndarray, apex: np.ndarray, results: Results, seen: Traces
) -> dict[str, np.ndarray]:
    """Return the columns of a batch, with a row for each result of its picks. The rest is as for ``measure``."""
    pick, pipeline = np.nonzero(np.isfinite(results.predicted))
    bounds = results.bounds[pick, pipeline]
    points = groups.traces.points_within(group[pick], bounds)
    amounts = measure_amounts(groups, group[pick], np.array([apex[pick], *points.T]), seen=seen)
    start, end = groups.traces.position(group[pick, None], points).T
    return {
        "group": group[pick],
        "pipeline": pipeline,
        "apex_s": amounts.apex,
        "start_s": start,
        "end_s": end,
        "area": amounts.total(amounts.traces["area"]),
        "predicted": results.predicted[pick, pipeline],
        "chosen": pipeline == results.chosen[pick],
    }


def tabulate(
    study: Study,
    parts: Iterable[dict[str, np.ndarray]],
    pipelines: list[str],
    reasons: tuple[str, ...],
    options: PickOptions,
) -> pd.DataFrame:
    """Return the batches' columns as the picks table, indexed by group. A row marked ``absent`` gets no peak."""
    keys = study.keys
    batches = zip(parts, study.batch_rows(), strict=True)
    found = concatenated(part | {"group": part["group"] + rows.start} for part, rows in batches)
    group = found.pop("group")
    names = {name: pa.array(keys[name], pa.string()).take(group) for name in ("run", "analyte")}
    pipeline = pa.array(pipelines, pa.string()).take(found["pipeline"])
    if options.explain:
        table = {
            **names,
            "pipeline": pipeline,
            **{name: found[name].round(6) for name in TIMES},
            **{name: _significant(found[name]) for name in ("area", "predicted")},
            "chosen": found["chosen"].astype(np.int64),
        }
        return _as_frame(table, group)
    absent = found.get("absent", np.zeros(len(group), bool))
    amounts = {name: found[name] for name in ("height", "area")}
    net = _net_amounts(found)
    excess = _interference(found, keys, group, options)
    masks, mask = np.unique(np.where(absent, flag("manual"), found["flags"]), return_inverse=True)
    table = {
        **names,
        **({"trace": pa.array(found["trace"], pa.string())} if "trace" in found else {}),
        "rank": found["rank"],
        **{name: np.where(absent, np.nan, found[name].round(6)) for name in TIMES},
        **{name: np.where(absent, 0.0, _significant(values)) for name, values in amounts.items()},
        "confidence": _significant(found["confidence"]),
        "pipeline": pipeline,
        "flags": pa.array([flag_names(bits) for bits in masks], pa.string()).take(mask),
        "reason": pa.array(reasons).take(found["reason"]),
        **{name: np.where(absent, 0.0, _significant(values)) for name, values in net.items()},
        "area_confidence": _significant(found["area_confidence"]),
        "detected": found["detected"].astype(np.int64),
        "review": pa.array(REVIEWS).take(found["review"]),
        "robust_area": np.where(absent, 0.0, _significant(net["net_area"] - excess)),
        "protein": pa.array(keys["protein"], pa.string()).take(group),
    }
    return add_q_values(_as_frame(table, group), keys["decoy"])


def _as_frame(table: dict[str, np.ndarray | pa.Array], group: np.ndarray) -> pd.DataFrame:
    """Return the columns, indexed by group, without a copy of the numbers."""
    columns = {name: own if isinstance(own, np.ndarray) else own.to_pandas() for name, own in table.items()}
    frame = pd.DataFrame(columns, copy=False)
    frame.index = pd.Index(group)
    return frame


def _interference(found: dict[str, np.ndarray], keys: Columns, group: np.ndarray, options: PickOptions) -> np.ndarray:
    """Return the area of each row that is another compound's, and mark its pick for review in ``found``."""
    transitions = Transitions(*(found.pop(each.name) for each in fields(Transitions)))
    first = offsets_of(transitions.count)[:-1] if options.per_trace else slice(None)
    if options.across_runs:
        analyte = (keys["analyte_code"].astype(np.int64) << 32 | keys["signature"] & 0xFFFFFFFF)[group[first]]
        typical = (found["rank"] == 1) & (found["detected"] > 0)
        transitions = by_usual_ratios(transitions, analyte, typical[first])
    of_pick = transitions.excess_by_pick()
    interfered = np.repeat(of_pick > 0, transitions.count if options.per_trace else 1)
    found["flags"] |= interfered * flag("interference")
    unasked = (found["review"] == 0) & (found["flags"] & flag("manual") == 0)
    found["review"][interfered & unasked & (found["rank"] == 1) & (found["detected"] > 0)] = REVIEWS.index(INTERFERENCE)
    return transitions.excess if options.per_trace else of_pick


def _net_amounts(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the columns that depend on the baseline."""
    background = found["background"]
    at_start = found["left"]
    at_end = found["right"]
    along = (found["apex_s"] - found["start_s"]) / np.maximum(found["end_s"] - found["start_s"], 1e-12)
    return {
        "net_area": found["area"] - background,
        "background": background,
        "snr": np.maximum(found["height"] - at_start - along * (at_end - at_start), 0) / found["noise"],
        "fwhm_s": found["fwhm_s"],
        "baseline_start": at_start,
        "baseline_end": at_end,
    }


def add_q_values(picks: pd.DataFrame, decoy: np.ndarray) -> pd.DataFrame:
    """Return ``picks`` with ``decoy`` and ``q_value``, if the groups that index it hold both decoys and targets."""
    if decoy.all() or not decoy.any():
        return picks
    first = (picks["rank"] == 1).to_numpy()
    confidence = np.full(len(decoy), -1.0)
    confidence[picks.index[first]] = picks["confidence"].to_numpy()[first]
    levels, level = np.unique(-confidence, return_inverse=True)
    decoys, targets = (np.cumsum(np.bincount(level, side, len(levels))) for side in (decoy, ~decoy))
    false_share = (decoys + 1) / decoys[-1] * targets[-1] / np.maximum(targets, 1)
    q_value = np.minimum(np.minimum.accumulate(false_share[::-1])[::-1], 1)[level]
    picks = picks.drop(columns=["decoy", "q_value"], errors="ignore")
    place = picks.columns.get_loc("reason") + 1
    picks.insert(place, "decoy", decoy[picks.index])
    picks.insert(place + 1, "q_value", np.where(first, _significant(q_value)[picks.index], np.nan))
    return picks


def _significant(values: np.ndarray) -> np.ndarray:
    """Return the values rounded to ``_DIGITS``."""
    digits = _DIGITS - 1 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    power = 10.0 ** np.minimum(np.abs(digits), 300)
    with np.errstate(over="ignore"):
        return np.where(digits > 0, np.round(values * power) / power, np.round(values / power) * power)
