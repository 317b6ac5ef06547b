"""Where each analyte of a batch elutes and how wide it is, and the window in which a locked method is to look."""

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.integration import at_locked_widths, candidates, chosen_times
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.quantitation.locking.trials import FINDER

MIN_SNR = 2.0
_ANY, _DETECTED, _CLEAN, _KNOWN = range(4)
"""How good an example of its analyte a pick is. A known one is the analyst's, or is clean and in a standard or QC."""
_SPOILED = "saturated|truncated|spike"
_LEAST_EXAMPLES = 3
_USUAL_REACH = 1.5
"""In widths: where a peak is taken to begin and end if the batch shows none."""
_WIDTH_OF_EXTENT = 0.35
_MOSTLY_THERE = 0.9
"""A window moves only with an internal standard that is detected in this share of the runs that were spiked."""
_EVIDENT_DRIFT = 1.0
"""In squared widths: once the squares of an internal standard's shifts add up to this, the batch has as much say in
how far an analyte follows as their relative retention time has."""
_MOVED_REACH = 1.0
_FIXED_REACH = 3.0
_STANDARD_REACH = 6.0
"""In widths, to each side: a window that moves, one that does not, and an internal standard's."""
_LEAST_FIXED_REACH_S = 6.0
_ROOM = 1.5
_STRAYED = 0.95
"""A window reaches so many times as far as this share of the batch's peaks strayed."""
_OTHER_PEAK = 5.0
"""A pick that strayed so many times as far as is usual, and beyond a fixed window, is taken to be of another peak."""
_LEAST_REACH = 0.5
_LEAST_STANDARD = 0.05
"""Of its usual height: a lower peak is not the internal standard, and must move no window."""
_NEIGHBOUR = 0.2
_RIVAL = 0.5
"""Of the peak's height: from these, another peak is kept out of an analyte's window, and of an internal standard's."""


def place_analytes(study: Study, picks: pd.DataFrame, standards: pd.Series) -> pd.DataFrame:
    """Return, by analyte, the columns of a locked method that say where its peak is and how wide.

    Args:
        study: The batch.
        picks: Each group's first pick, with its ``analyte``, its ``run`` and that run's ``sample_type``.
        standards: Each analyte's internal standard, or ``""``.
    """
    picks = picks.assign(trust=_trust(picks))
    examples = picks[_is_example(picks)]
    table = _shapes(study, examples)
    is_standard = table.index.isin(standards)
    apex = picks[picks["trust"] >= _DETECTED].pivot_table("apex_s", "run", "analyte").reindex(columns=table.index)
    shifts = apex - table["expected_rt_s"]
    table = table.join(_movements(table, shifts, picks, standards))

    leader = pd.MultiIndex.from_arrays([picks["run"], table["moves_with"].reindex(picks["analyte"])])
    shift = shifts.stack().reindex(leader).to_numpy() * table["moves_by"].reindex(picks["analyte"]).to_numpy()
    picks["shift"] = np.nan_to_num(shift)
    examples = picks.loc[examples.index]
    unmoved = (examples["apex_s"] - examples["shift"]).groupby(examples["analyte"]).median()
    table["expected_rt_s"] = unmoved.reindex(table.index).fillna(table["expected_rt_s"])
    picks["centre_s"] = table["expected_rt_s"].reindex(picks["analyte"]).to_numpy() + picks["shift"]
    return table.join(_windows(study, picks, table.assign(is_standard=is_standard)))


def _trust(picks: pd.DataFrame) -> np.ndarray:
    """Rank picks as examples of their analyte; -1 where there is no peak."""
    flags = picks["flags"].fillna("")
    detected = (picks["detected"] == 1) & ~picks["sample_type"].eq("double_blank")
    clean = detected & (picks["snr"] >= QUANTIFIABLE_SN) & ~flags.str.contains(_SPOILED)
    known = (clean & picks["sample_type"].isin(["standard", "qc"])) | (detected & flags.str.contains("manual"))
    there = picks["apex_s"].notna() & ~flags.str.contains("inferred")
    return np.select([~there, known, clean, detected], [-1, _KNOWN, _CLEAN, _DETECTED], _ANY)


def _is_example(picks: pd.DataFrame) -> pd.Series:
    """Mark the best few picks of each analyte, and any that are as good."""
    trust = picks["trust"].where(picks["trust"] >= _DETECTED)
    best = trust.sort_values(ascending=False).groupby(picks["analyte"]).head(_LEAST_EXAMPLES)
    return trust >= best.groupby(picks["analyte"]).min().reindex(picks["analyte"]).to_numpy()


def _shapes(study: Study, examples: pd.DataFrame) -> pd.DataFrame:
    """Return each analyte's usual time, width and extent. Without an example, the method's time and its run's width."""
    keys = study.keys.frame("analyte", "expected_rt_s", "first_s", "last_s", "width_s")
    unseen = keys.groupby("analyte", sort=False).median()
    extent = examples["end_s"] - examples["start_s"]
    seen = pd.DataFrame(
        {
            "expected_rt_s": examples["apex_s"],
            "width_s": examples["fwhm_s"].where(examples["fwhm_s"] > 0, _WIDTH_OF_EXTENT * extent),
            "before_apex_s": examples["apex_s"] - examples["start_s"],
            "after_apex_s": examples["end_s"] - examples["apex_s"],
        }
    )
    table = seen.groupby(examples["analyte"]).median().reindex(unseen.index)
    table["seen"] = table["expected_rt_s"].notna()
    middle = (unseen["first_s"] + unseen["last_s"]) / 2
    table = table.fillna({"expected_rt_s": unseen["expected_rt_s"].fillna(middle), "width_s": unseen["width_s"]})
    for name in ("before_apex_s", "after_apex_s"):
        table[name] = table[name].fillna(_USUAL_REACH * table["width_s"]).clip(lower=_LEAST_REACH * table["width_s"])
    return table


def _movements(table: pd.DataFrame, shifts: pd.DataFrame, picks: pd.DataFrame, standards: pd.Series) -> pd.DataFrame:
    """Return ``moves_with`` and ``moves_by``: the internal standard that elutes nearest, and how far the analyte moves
    for each second that it does. ``shifts[run, analyte]`` are the detected peaks' distances from their usual times.
    """
    spiked = picks[picks["sample_type"] != "double_blank"]
    there = (spiked["trust"] >= _DETECTED).groupby(spiked["analyte"]).mean().reindex(table.index)
    leaders = table.index[table.index.isin(standards) & (there >= _MOSTLY_THERE)]
    moves = pd.DataFrame({"moves_with": "", "moves_by": np.nan}, table.index)
    time = table["expected_rt_s"]
    for analyte in table.index.difference(standards) if len(leaders) else ():
        apart = (time[leaders] - time[analyte]).abs()
        own = standards.get(analyte, "")
        leader = own if apart.get(own, np.inf) <= apart.min() + table["width_s"][analyte] else apart.idxmin()
        both = shifts[[analyte, leader]].dropna().to_numpy() / table["width_s"][analyte]
        both = both[np.abs(both[:, 0] - both[:, 1]) < _FIXED_REACH + np.abs(both[:, 1])]
        relative = min(time[analyte] / time[leader], 1.0) if time[leader] > 0 else 1.0
        share = (both[:, 0] @ both[:, 1] + _EVIDENT_DRIFT * relative) / (both[:, 1] @ both[:, 1] + _EVIDENT_DRIFT)
        moves.loc[analyte] = leader, round(max(share, 0.0), 2)
    return moves


def _windows(study: Study, picks: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Return ``rt_window_s, peak, min_height``.

    A window holds the batch's peaks with room to spare, and ends halfway to a neighbour. The largest peak in it is
    taken, unless the nearest is more often the batch's pick.
    """
    analyte = picks["analyte"]
    width = table["width_s"]
    found = _all_peaks(study, width.reindex(analyte).to_numpy())
    own = picks.iloc[found["group"]].set_axis(found.index)
    inside = found["time"].between(own["start_s"], own["end_s"])
    height = found["height"].where(inside).groupby(found["group"]).transform("max")
    sure = picks["trust"] >= _CLEAN
    off = (picks["apex_s"] - picks["centre_s"]).abs().where(sure)
    furthest = np.maximum(_OTHER_PEAK * off.groupby(analyte).median(), _FIXED_REACH * width)
    strayed = off.where(off <= analyte.map(furthest)).groupby(analyte).quantile(_STRAYED, "higher")
    strayed = strayed.reindex(table.index).fillna(0)
    fixed = np.maximum(_FIXED_REACH * width, _LEAST_FIXED_REACH_S)
    usual = np.select(
        [table["is_standard"], (table["moves_with"] == "") | ~table["seen"]],
        [np.maximum(_STANDARD_REACH * width, 2 * fixed), fixed],
        _MOVED_REACH * width,
    )
    rival = pd.Series(np.where(table["is_standard"], _RIVAL, _NEIGHBOUR), table.index).reindex(analyte).to_numpy()
    halfway = (
        _neighbours(found, picks, ~inside & (found["height"] >= rival[found["group"]] * height))
        .groupby(analyte)
        .quantile(0.25)
        .reindex(table.index)
        / 2
    )
    reach = np.maximum(np.maximum(np.fmin(usual, halfway), _LEAST_REACH * width), _ROOM * strayed)

    rules = {"centre_s": picks["centre_s"].to_numpy(), "rt_window_s": 2 * reach.reindex(analyte).to_numpy()}
    usual_height = height.groupby(found["group"]).first().reindex(picks.index)[sure].groupby(analyte).median()
    min_height = (_LEAST_STANDARD * usual_height).reindex(table.index).where(table["is_standard"]).fillna(0)
    rules |= {"min_snr": np.full(len(picks), MIN_SNR), "min_height": min_height.reindex(analyte).to_numpy()}
    agree = {}
    for nearest in (False, True):
        time = chosen_times(found, Columns(rules | {"nearest": np.full(len(picks), nearest)}))
        same = (picks["start_s"] <= time) & (time <= picks["end_s"]) & (picks["trust"] >= _DETECTED)
        agree[nearest] = same.groupby(analyte).sum().reindex(table.index)
    peak = np.where(agree[True] > agree[False], "nearest", "largest")
    return pd.DataFrame(
        {"rt_window_s": 2 * reach, "peak": peak, "min_height": min_height.map("{:.3g}".format).astype(float)}
    )


def _all_peaks(study: Study, width_s: np.ndarray) -> pd.DataFrame:
    study = at_locked_widths(study, Columns({"width_s": width_s}))
    parts = study.map(_peaks_of, lambda rows: (rows.start,))
    return pd.concat(parts, ignore_index=True)


def _peaks_of(groups: Groups, first: int) -> pd.DataFrame:
    found = candidates(groups.traces, np.full(len(groups), Pipeline.parse(FINDER)))
    return found[found["snr"] >= MIN_SNR].assign(group=lambda peaks: peaks["group"] + first)


def _neighbours(found: pd.DataFrame, picks: pd.DataFrame, rivals: pd.Series) -> pd.Series:
    """Return how far each detected pick is from the nearest quantifiable peak among the ``rivals``."""
    found = found[rivals & (found["snr"] >= QUANTIFIABLE_SN)]
    distance = (found["time"] - picks["apex_s"].to_numpy()[found["group"]]).abs().groupby(found["group"]).min()
    far = picks["apex_s"].abs().max()
    return distance.reindex(picks.index).fillna(far).where(picks["trust"] >= _DETECTED)
