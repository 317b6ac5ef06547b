"""Giving each row of a transition list its stored trace: by name, or else by m/z and time. Never by chance."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peakjury.core.columns import Columns
from peakjury.core.limits import NEAR_TRACES
from peakjury.core.numerics.ragged import ranges
from peakjury.formats.chromatograms.detectors import is_of_detector, pairs_by_detector
from peakjury.formats.chromatograms.windows import SAME_SPAN, distance_outside, is_out_of_reach, names_by_window
from peakjury.formats.context import current

SRM_TOLERANCE = "0.055Da"
_MS1_ID = re.compile(r"(.*)_Precursor_i(-?\d+)$")
OPENSWATH_ID = re.compile(r"(?:DECOY_)?\d+_(.+?)/(\d+)(?:_|$)")
_LISTED = ["analyte", "molecule", "trace", "expected_rt_s", "library_time", "library_intensity", "decoy"]
_LISTED += ["rt_window_s", "internal_standard", "quantifier", "protein"]
MZ = ["precursor_mz", "product_mz"]
_OWN_NAMES = ("id", "alias", "group", "group alias")
_NAMED_MZ = 0.5
"""A trace of a transition's name is another's if an m/z is further off."""
_ISOTOPE_MZ = 5.0
"""Likewise for a trace of a precursor's name, which may be an isotope's."""
_TIED_MZ = 1e-4
_TIED_ENERGY = 0.01


class Matched(NamedTuple):
    """The outcome for one run."""

    traces: Columns
    """The stored traces that have a row, with its columns and its number as ``listed``."""
    ambiguous: np.ndarray
    """The rows that several traces fit equally well, and that so have none."""


def isotope_in(name: str) -> re.Match[str] | None:
    """Return the group and the isotope's number, if a trace is named as OpenSWATH names a precursor's."""
    return _MS1_ID.match(name) if "_Precursor_i" in name else None


def candidate_pairs(table: Columns, transitions: Columns) -> Columns:
    """Return the rows ``stored`` and ``listed`` that fit each other, whatever their times.

    ``ms1`` says that the trace is the precursor's, and ``named`` that the file itself names the transition.
    """
    if is_of_detector(transitions):
        stored, listed = pairs_by_detector(table.frame(), transitions.frame("analyte", "id"))
        return _pairs(stored, listed, ms1=False, named=False)
    by_id = _pairs_by_id(table, transitions)
    if len(by_id) < len(table):
        current().used.add("tolerance")
    return Columns.join([by_id, _pairs_by_mz(table, transitions, by_id)])


def match_list(table: Columns, transitions: Columns) -> Matched:
    """Choose among the ``candidate_pairs`` of one run's traces, so that no row is in two time windows."""
    pairs = candidate_pairs(table, transitions)
    pairs = pairs.take(np.lexsort((pairs["stored"], pairs["listed"])))
    ours = table.take(pairs["stored"])
    theirs = transitions.take(pairs["listed"])
    pairs = pairs.assign(
        **ours.arrays("first", "last", "polarity", "energy", *MZ),
        **theirs.arrays("analyte", "expected_rt_s", "rt_window_s"),
        mz_off=np.nansum([np.abs(ours[name] - theirs[name]) for name in MZ], axis=0),
        energy_off=np.nan_to_num(np.abs(ours["energy"] - theirs["energy"])),
    )
    pairs, ambiguous = _in_one_window(_best_fitting(_in_time(pairs)))
    return Matched(_joined(table, transitions, pairs), ambiguous)


def _joined(table: Columns, transitions: Columns, pairs: Columns) -> Columns:
    """Return the paired traces, with what the list says of them. A precursor's trace only borrows its row."""
    ours = table.take(pairs["stored"]).arrays()
    theirs = transitions.take(pairs["listed"]).arrays(*_LISTED, *MZ)
    ms1 = pairs["ms1"]
    for name in ("library_intensity", "product_mz"):
        theirs[name] = np.where(ms1, np.nan, theirs[name])
    theirs["quantifier"] = np.where(ms1, pd.NA, theirs["quantifier"])
    theirs["trace"] = np.where(ms1 | np.isnan(theirs["precursor_mz"]), ours["id"], theirs["trace"])
    masses = {name: np.where(np.isnan(ours[name]), theirs[name], ours[name]) for name in MZ}
    return Columns(ours | theirs | masses | {"listed": pairs["listed"], "ms1": ms1})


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
    window = names_by_window(spans.take(unnamed))
    if (window == pairs["analyte"][unnamed]).all():
        return pairs, np.zeros(0, int)
    listed, analyte = (pd.Series(pairs[name][unnamed]) for name in ("listed", "analyte"))
    rows = listed.groupby(window).transform("nunique")
    leading = rows == rows.groupby(analyte).transform("max")
    tied = pd.Series(window).where(leading).groupby(analyte).transform("nunique") > 1
    kept = _all_but(len(pairs), unnamed[tied | ~leading])
    return pairs.take(kept), listed[tied].unique()


def _pairs(stored: ArrayLike, listed: ArrayLike, ms1: ArrayLike, named: ArrayLike) -> Columns:
    rows = {"stored": np.asarray(stored, int), "listed": np.asarray(listed, int)}
    marks = {"ms1": ms1, "named": named}
    return Columns(rows | {name: np.full(len(rows["stored"]), each, bool) for name, each in marks.items()})


def _pairs_by_id(table: Columns, transitions: Columns) -> Columns:
    """Pair traces with the transitions of their names. Unless a name has a sequence, the m/z must agree too."""
    rows_named: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for column in _OWN_NAMES:
        names = transitions[column]
        of_group = "group" in column
        rows = np.flatnonzero(names != "")
        if of_group:
            rows = rows[~pd.Index(names[rows], object).duplicated()]
        for row in rows.tolist():
            rows_named[names[row], of_group].append(row)
    found = []
    for trace, name in enumerate(table["id"] if rows_named else ()):
        isotope = isotope_in(name)
        stem = isotope[1] if isotope else name
        for row in rows_named.get((stem, bool(isotope)), ()):
            found.append((trace, row, bool(isotope), bool(OPENSWATH_ID.match(stem))))
    stored, listed, ms1, telling = np.array(found, int).reshape(-1, 4).T
    precursor_off, product_off = (np.abs(table[name][stored] - transitions[name][listed]) for name in MZ)
    wrong = np.where(ms1, precursor_off > _ISOTOPE_MZ, (precursor_off > _NAMED_MZ) | (product_off > _NAMED_MZ))
    pairs = _pairs(stored, listed, ms1, named=True).take((telling > 0) | ~wrong)
    return pairs.take(np.unique(pairs["stored"], return_index=True)[1])


def _pairs_by_mz(table: Columns, transitions: Columns, taken: Columns) -> Columns:
    """Pair each trace and each transition that are not ``taken``, if they agree in both m/z and in polarity."""
    share, amount = current().options.mz_tolerance(SRM_TOLERANCE)
    stored = _all_but(len(table), taken["stored"])
    free = _all_but(len(transitions), taken["listed"][~taken["ms1"]])
    heads = _rows_for_precursors(transitions, free) if np.isnan(table["product_mz"][stored]).any() else free[:0]
    listed = np.concatenate([free, heads])
    order = np.argsort(transitions["precursor_mz"][listed])
    precursors = transitions["precursor_mz"][listed[order]]
    precursor = table["precursor_mz"][stored]
    reach = precursor * share + amount
    low, high = (np.searchsorted(precursors, precursor + by) for by in (-reach, reach))

    stored = np.repeat(stored, high - low)
    near = order[ranges(low, high - low)]
    listed, ms1 = listed[near], near >= len(free)
    product = np.nan_to_num(table["product_mz"][stored])
    off = np.abs(np.where(ms1, 0, np.nan_to_num(transitions["product_mz"][listed])) - product)
    fits = (off <= product * share + amount) & (transitions["polarity"][listed] * table["polarity"][stored] >= 0)
    stored, listed, ms1 = stored[fits], listed[fits], ms1[fits]

    compound = table["compound"][stored]
    is_its_name = (compound == transitions["analyte"][listed]) | (compound == transitions["id"][listed])
    return _pairs(stored, listed, ms1, named=(compound != "") & is_its_name)


def _all_but(count: int, rows: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(rows, minlength=count) == 0)


def _rows_for_precursors(transitions: Columns, free: np.ndarray) -> np.ndarray:
    """Return the first row of each analyte that has no ``free`` row for its precursor alone."""
    analyte = pd.factorize(transitions["analyte"])[0]
    firsts = np.unique(analyte, return_index=True)[1]
    return np.delete(firsts, analyte[free[np.isnan(transitions["product_mz"][free])]])
