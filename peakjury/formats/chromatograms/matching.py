"""Giving each row of a transition list its stored trace: by name, or else by m/z and time. Never by chance."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peakjury.core.columns import Columns
from peakjury.core.limits import NEAR_TRACES
from peakjury.formats.chromatograms.detectors import pairs_by_detector
from peakjury.formats.chromatograms.windows import SAME_SPAN, distance_outside, is_out_of_reach, names_by_window
from peakjury.formats.context import current

SRM_TOLERANCE = "0.055Da"
MS1_ID = r"^(.*)_Precursor_i(-?\d+)$"
OPENSWATH_ID = re.compile(r"(?:DECOY_)?\d+_(.+?)/(\d+)(?:_|$)")
_LISTED = ["analyte", "molecule", "trace", "expected_rt_s", "library_time", "library_intensity", "decoy"]
_LISTED += ["rt_window_s", "internal_standard", "quantifier", "protein"]
MZ = ["precursor_mz", "product_mz"]
_OWN_NAMES = ("id", "alias", "group", "group alias")
_TIED_MZ = 1e-4
_TIED_ENERGY = 0.01


class Matched(NamedTuple):
    """The outcome for one run."""

    traces: pd.DataFrame
    """The stored traces that have a row, with its columns and its number as ``listed``."""
    ambiguous: np.ndarray
    """The rows that several traces fit equally well, and that so have none."""


def candidate_pairs(table: pd.DataFrame, transitions: pd.DataFrame) -> Columns:
    """Return the rows ``stored`` and ``listed`` that fit each other, whatever their times.

    ``ms1`` says that the trace is the precursor's, and ``named`` that the file itself names the transition.
    """
    if transitions["precursor_mz"].isna().all():
        stored, listed = pairs_by_detector(table, transitions)
        return _pairs(stored, listed, ms1=False, named=False)
    by_id = _pairs_by_id(table, transitions)
    if len(by_id) < len(table):
        current().used.add("tolerance")
    return Columns.join([by_id, _pairs_by_mz(table, transitions, by_id)])


def match_list(table: pd.DataFrame, transitions: pd.DataFrame) -> Matched:
    """Choose among the ``candidate_pairs`` of one run's traces, so that no row is in two time windows."""
    pairs = candidate_pairs(table, transitions)
    pairs = pairs.take(np.lexsort((pairs["stored"], pairs["listed"])))
    ours = _rows(table, pairs["stored"], ["first", "last", "polarity", "energy", *MZ])
    theirs = _rows(transitions, pairs["listed"], ["analyte", "expected_rt_s", "rt_window_s", "energy", *MZ])
    pairs = pairs.assign(
        **ours,
        **{name: theirs[name] for name in ("analyte", "expected_rt_s", "rt_window_s")},
        mz_off=np.nansum([np.abs(ours[name] - theirs[name]) for name in MZ], axis=0),
        energy_off=np.nan_to_num(np.abs(ours["energy"] - theirs["energy"])),
    )
    pairs, ambiguous = _in_one_window(_best_fitting(_in_time(pairs)))
    return Matched(_joined(table, transitions, pairs), ambiguous)


def _rows(table: pd.DataFrame, rows: np.ndarray, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Return columns as arrays. A run has so few traces that pandas would spend most of the time on itself."""
    return {name: table[name].to_numpy()[rows] for name in names}


def _joined(table: pd.DataFrame, transitions: pd.DataFrame, pairs: Columns) -> pd.DataFrame:
    """Return the paired traces, with what the list says of them. A precursor's trace only borrows its row."""
    ours = _rows(table, pairs["stored"], table)
    theirs = _rows(transitions, pairs["listed"], [*_LISTED, *MZ])
    ms1 = pairs["ms1"]
    for name in ("library_intensity", "product_mz"):
        theirs[name] = np.where(ms1, np.nan, theirs[name])
    theirs["quantifier"] = pd.array(np.where(ms1, pd.NA, theirs["quantifier"]), "boolean")
    theirs["trace"] = np.where(ms1 | np.isnan(theirs["precursor_mz"]), ours["id"], theirs["trace"])
    masses = {name: np.where(np.isnan(ours[name]), theirs[name], ours[name]) for name in MZ}
    return pd.DataFrame(ours | theirs | masses | {"listed": pairs["listed"], "ms1": ms1})


def _in_time(pairs: Columns) -> Columns:
    """Drop the traces that were acquired far from a row's time, or beside it and for another row."""
    distance = distance_outside(pairs)
    outside = distance > 0
    claimed = np.isin(pairs["stored"], pairs["stored"][~outside & np.isfinite(pairs["expected_rt_s"])])
    has_own = np.isin(pairs["listed"], pairs["listed"][~outside])
    dropped = is_out_of_reach(pairs) | (outside & (claimed | has_own))
    dropped |= distance > NEAR_TRACES * (pairs["last"] - pairs["first"])  # the picker would ignore such a time
    return pairs.take(np.flatnonzero(pairs["named"] | ~dropped))


def _best_fitting(pairs: Columns) -> Columns:
    """Keep each row's best traces: by the name in the file, the m/z, the collision energy, and the listed time."""
    pairs = pairs.assign(unnamed=1.0 - pairs["named"], row=2 * pairs["listed"] + pairs["ms1"])
    for name, margin in (("unnamed", 0), ("mz_off", _TIED_MZ), ("energy_off", _TIED_ENERGY)):
        least = pairs[name][_least_of_each(pairs["row"], pairs[name])]
        pairs = pairs.take(np.flatnonzero(pairs[name] <= least + margin))
    # Windows that both hold the time show the same peak, so either will do.
    first, last = pairs["first"], pairs["last"]
    off_centre = np.abs(pairs["expected_rt_s"] - (first + last) / 2)
    best = _least_of_each(3 * pairs["row"] + pairs["polarity"], off_centre)
    apart = np.abs(first - first[best]) + np.abs(last - last[best])
    return pairs.take(np.flatnonzero(np.isnan(off_centre) | (apart <= SAME_SPAN * (last - first)[best])))


def _least_of_each(group: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Return, for each element, the one of its group that costs least."""
    order = np.lexsort((cost, group))
    return order[np.searchsorted(group[order], group)]


def _in_one_window(pairs: Columns) -> tuple[Columns, np.ndarray]:
    """Keep the window and polarity that has most of an analyte's rows. Return also the rows for which none has."""
    timed = np.isfinite(pairs["expected_rt_s"])
    spans = pairs.assign(first=np.where(timed, 0.0, pairs["first"]), last=np.where(timed, 1.0, pairs["last"]))
    unnamed = np.flatnonzero(~pairs["named"])
    spans = spans.take(unnamed).frame("listed", "analyte", "first", "last", "polarity", "energy", *MZ)
    window = names_by_window(spans) if len(spans) else np.zeros(0, object)
    if (window == pairs["analyte"][unnamed]).all():
        return pairs, np.zeros(0, int)
    rows = spans["listed"].groupby(window).transform("nunique")
    leading = rows == rows.groupby(spans["analyte"]).transform("max")
    tied = pd.Series(window).where(leading).groupby(spans["analyte"]).transform("nunique") > 1
    kept = np.setdiff1d(np.arange(len(pairs)), unnamed[tied | ~leading])
    return pairs.take(kept), spans.loc[tied, "listed"].unique()


def _pairs(stored: ArrayLike, listed: ArrayLike, ms1: ArrayLike, named: ArrayLike) -> Columns:
    rows = {"stored": np.asarray(stored, int), "listed": np.asarray(listed, int)}
    marks = {"ms1": ms1, "named": named}
    return Columns(rows | {name: np.full(len(rows["stored"]), each, bool) for name, each in marks.items()})


def _pairs_by_id(table: pd.DataFrame, transitions: pd.DataFrame) -> Columns:
    """Pair traces with the transitions of their names. Unless a name has a sequence, the m/z must agree too."""
    if not any(any(transitions[column].to_numpy()) for column in _OWN_NAMES):
        return _pairs([], [], ms1=False, named=True)
    stem = table["id"].str.extract(MS1_ID)[0].astype(object)
    stored = pd.DataFrame({"stored": table.index, "key": stem.fillna(table["id"]), "ms1": stem.notna()})
    names = []
    for column in _OWN_NAMES:
        keys = transitions[column].drop_duplicates() if "group" in column else transitions[column]
        keys = keys[keys.isin(stored["key"]) & (keys != "")].astype(object)
        names.append(pd.DataFrame({"listed": keys.index, "key": keys, "ms1": "group" in column}))
    pairs = stored.merge(pd.concat(names))
    telling = np.array([OPENSWATH_ID.match(key) is not None for key in pairs.pop("key")], bool)
    ours, theirs = table.loc[pairs["stored"]], transitions.loc[pairs["listed"]]
    off = {name: np.abs(ours[name].to_numpy() - theirs[name].to_numpy()) for name in MZ}
    wrong = np.where(pairs["ms1"], off["precursor_mz"] > 5, (off["precursor_mz"] > 0.5) | (off["product_mz"] > 0.5))
    pairs = pairs[telling | ~wrong].drop_duplicates("stored")
    return _pairs(pairs["stored"], pairs["listed"], pairs["ms1"], named=True)


def _pairs_by_mz(table: pd.DataFrame, transitions: pd.DataFrame, taken: Columns) -> Columns:
    """Pair each trace and each transition that are not ``taken``, if they agree in both m/z and in polarity."""
    share, amount = current().options.mz_tolerance(SRM_TOLERANCE)
    stored = np.setdiff1d(np.arange(len(table)), taken["stored"])
    ours = _rows(table, stored, [*MZ, "polarity", "compound"])
    free = np.setdiff1d(np.arange(len(transitions)), taken["listed"][~taken["ms1"]])
    heads = _rows_for_precursors(transitions, free) if np.isnan(ours["product_mz"]).any() else free[:0]
    listed = np.concatenate([free, heads])
    ms1 = np.arange(len(listed)) >= len(free)
    theirs = _rows(transitions, listed, [*MZ, "polarity", "analyte", "id"])
    order = np.argsort(theirs["precursor_mz"])
    reach = ours["precursor_mz"] * share + amount
    low, high = (np.searchsorted(theirs["precursor_mz"][order], ours["precursor_mz"] + by) for by in (-reach, reach))
    products = np.where(ms1, 0, np.nan_to_num(theirs["product_mz"]))[order]
    kept = []
    for trace, product in enumerate(np.nan_to_num(ours["product_mz"])):
        near = np.flatnonzero(np.abs(products[low[trace] : high[trace]] - product) <= product * share + amount)
        near = order[low[trace] + near]
        kept += [(trace, row) for row in near[theirs["polarity"][near] * ours["polarity"][trace] >= 0]]
    traces, rows = np.array(kept, np.int64).reshape(-1, 2).T
    compound = ours["compound"][traces]
    named = (compound != "") & ((compound == theirs["analyte"][rows]) | (compound == theirs["id"][rows]))
    return _pairs(stored[traces], listed[rows], ms1[rows], named)


def _rows_for_precursors(transitions: pd.DataFrame, free: np.ndarray) -> np.ndarray:
    """Return the first row of each analyte that has no ``free`` row for its precursor alone."""
    rows = transitions.iloc[free]
    without = transitions[~transitions["analyte"].isin(rows.loc[rows["product_mz"].isna(), "analyte"])]
    return without.drop_duplicates("analyte").index.to_numpy()
