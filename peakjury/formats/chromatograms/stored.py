"""The chromatograms that a file stores, grouped by a transition list or else by precursor."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.columns import Columns
from peakjury.core.errors import log, some
from peakjury.formats.chromatograms.groups import conform, part_bounds, series
from peakjury.formats.chromatograms.matching import OPENSWATH_ID, Matched, candidate_pairs, isotope_in, match_list
from peakjury.formats.chromatograms.windows import names_by_window
from peakjury.formats.context import current
from peakjury.formats.instruments.records import Chromatogram
from peakjury.formats.io.spool import Spool
from peakjury.formats.libraries.transition_names import compounds_of
from peakjury.formats.names import DECOY, Analyte, charge_text, mz_name, numbered, run_name
from peakjury.formats.options import SECONDS
from peakjury.formats.tables.times import assume_seconds

_TYPES = {name: object if kind is str else kind for name, kind in Chromatogram.__annotations__.items()}
_FACTS = {name: _TYPES[name] for name in ("id", *Chromatogram._fields[4:])}
_FACTS |= {"place": int, "points": int, "seconds": float, "first": float, "last": float}
"""What is kept of each trace, with its type."""
_NAME_IN_ID = re.compile(r"\bS[RI]M SIC\b.* name=(.+?)(?: (?:start|end|ce)=[-\d.]+)*$")


class Stored:
    """The chromatograms of one file. Their arrays wait in a spool, so that a file of any size fits in memory."""

    def __init__(self, path: Path, spool: Spool) -> None:
        self.path = path
        self.spool = spool
        self.rows: list[tuple] = []
        self.units: set[str | None] = set()
        self.unitless: list[np.ndarray] = []

    def add(self, trace: Chromatogram) -> None:
        """Keep one chromatogram."""
        time = trace.time
        if not len(time):
            return
        first, last = time.item(0), time.item(-1)
        if not first < last:
            first, last = float(np.fmin.reduce(time)), float(np.fmax.reduce(time))
        if trace.unit is None and len(self.unitless) < 2000:
            self.unitless += [time[:20].copy(), np.array([last])]
        self.units.add(trace.unit)
        place = self.spool.add(np.concatenate([time, trace.intensity], dtype=np.float64))
        self.rows.append((trace.id, *trace[4:], place, len(time), SECONDS.get(trace.unit or "", math.nan), first, last))

    @cached_property
    def traces(self) -> Columns:
        """A row per trace, with its ``run``, and its ``first`` and ``last`` time in seconds. All must be added."""
        values = zip(*self.rows, strict=True) if self.rows else [()] * len(_FACTS)
        table = {name: np.array(own, kind) for (name, kind), own in zip(_FACTS.items(), values, strict=True)}
        if self.rows:
            current().understood["time unit"] = ", ".join(sorted(filter(None, self.units)))
        seconds = table["seconds"]
        if self.unitless:
            seconds[np.isnan(seconds)] = assume_seconds(self.path, None, np.concatenate(self.unitless))
        for name in ("first", "last"):
            table[name] *= seconds
        for name in ("precursor_mz", "product_mz", "energy"):
            table[name][~((table[name] > 0) & (table[name] < 1e7))] = np.nan
        runs = table["run"]
        runs[(runs == "") | (len(set(runs)) == 1)] = run_name(self.path)
        return Columns(table | {"compound": _compounds(table)})

    def spans(self, transitions: Columns) -> pd.DataFrame:
        """Return ``listed, first, last`` for each row of the list and each trace that may be its own."""
        traces = self._runs()[0]
        pairs = candidate_pairs(traces, transitions)
        return traces.take(pairs["stored"]).frame("first", "last").assign(listed=pairs["listed"])

    def by_precursor(self) -> Columns:
        """Return a row per trace, named from the file alone, with each analyte's rows adjacent."""
        named = map(_by_precursor, self._runs())
        return _in_groups([table.assign(analyte=names_by_window(table)) for table in named])

    def by_list(self, transitions: Columns) -> Matched:
        """Return the traces that the list has a row for, with each analyte's rows adjacent."""
        runs = [match_list(traces, transitions) for traces in self._runs()]
        found = _in_groups([run.traces for run in runs])
        if len(found) and len(lost := self.traces["id"][~np.isin(self.traces["place"], found["place"])]):
            log.info(
                f"{self.path}: left out {len(lost):,} of {len(self.rows):,} traces, not in the list: {some(lost, 2)}."
            )
        return Matched(found, np.concatenate([np.zeros(0, int), *(run.ambiguous for run in runs)]))

    def _runs(self) -> list[Columns]:
        runs = self.traces["run"]
        return [self.traces.take(runs == run) for run in dict.fromkeys(runs)]

    def tables(self, grouped: Columns) -> Iterator[pa.Table]:
        """Yield the traces of ``grouped``, some groups at a time."""
        if not len(grouped):
            return
        starts = np.flatnonzero(np.diff(grouped["group"], prepend=-1))
        for first, end in part_bounds(starts, grouped["points"]):
            part = grouped.take(slice(first, end))
            places, points = part["place"].tolist(), part["points"].tolist()
            pairs = [self.spool.read(at, 2 * n, np.float64).reshape(2, n) for at, n in zip(places, points, strict=True)]
            time, intensity = np.concatenate(pairs, axis=1)
            with np.errstate(all="ignore"):
                time *= np.repeat(part["seconds"], points)
            lists = {"time_s": series(time, points), "intensity": series(intensity, points)}
            yield conform(part.arrays() | lists, self.path)


def _in_groups(runs: list[Columns]) -> Columns:
    """Join the runs, with the rows of each ``group`` adjacent, and different names for its traces."""
    if not runs:
        return Columns({"analyte": np.zeros(0, object), "ms1": np.zeros(0, bool), "listed": np.zeros(0, int)})
    table = Columns.join(runs)
    numbers: dict[tuple[str, str], int] = {}
    group = [numbers.setdefault(key, len(numbers)) for key in zip(table["run"], table["analyte"], strict=True)]
    table = table.assign(group=np.array(group, int))
    if len(set(zip(group, table["trace"], strict=True))) < len(table):
        table = table.assign(trace=pd.Series(table["trace"]).groupby(table["group"]).transform(numbered).to_numpy())
    return table.take(np.argsort(group, kind="stable"))


def _compounds(table: dict[str, np.ndarray]) -> np.ndarray:
    """Return the compound that each trace's id names, as Sciex's and Waters' do, or nothing."""
    if not any(" name=" in name for name in table["id"]):
        return np.full(len(table["id"]), "", object)
    names = [found[1].strip() if (found := _NAME_IN_ID.search(name)) else "" for name in table["id"]]
    precursors = zip(table["precursor_mz"].round(2).tolist(), table["polarity"].tolist(), strict=True)
    return np.array(compounds_of(names, precursors, table["product_mz"].tolist()), object)


def _by_precursor(table: Columns) -> Columns:
    """Name each trace's analyte by the peptide or compound that the file names, else by the precursor's m/z."""
    ids, charges, masses = table["id"].tolist(), table["charge"].tolist(), table["precursor_mz"].tolist()
    isotopes = {row: found for row, name in enumerate(ids) if (found := isotope_in(name))}
    lightest = {found[1]: masses[row] for row, found in isotopes.items() if found[2] == "0"}
    for row, found in isotopes.items():
        masses[row] = lightest.get(found[1], masses[row])
    members: dict[tuple, list[int]] = defaultdict(list)
    names = []
    sequences = np.where(table["sequence"] == "", table["compound"], table["sequence"])
    rows = zip(ids, masses, sequences, table["polarity"].tolist(), strict=True)
    for row, (name, mz, sequence, polarity) in enumerate(rows):
        named = OPENSWATH_ID.match(name)
        key = (round(mz, 4), "") if mz > 0 else (0, named.group(1, 2) if named else name)
        members[*key, sequence or (named[1] if named else ""), polarity < 0, name.startswith(DECOY)].append(row)
    keys = sorted(members, key=lambda key: key[0])
    for mz, _, sequence, negative, decoy in keys:
        own = members[mz, _, sequence, negative, decoy]
        named = next(filter(None, (OPENSWATH_ID.match(ids[row]) for row in own)), None)
        if named or sequence:
            charge = next(filter(None, map(charge_text, {charges[row]: 0 for row in own})), "")
            names.append(str(Analyte(named[1] if named else sequence, named[2] if named else charge, "", decoy)))
        else:
            names.append(str(Analyte(mz_name(mz, -negative), decoy=decoy)) if mz else ids[own[0]] or "unnamed")
    analytes = np.empty(len(table), object)
    for held, name in zip(keys, numbered(names), strict=True):
        analytes[members[held]] = name
    return table.assign(analyte=analytes, trace=table["id"])
