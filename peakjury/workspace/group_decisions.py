"""The decisions on a study's groups, kept equal to the folder's annotations."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError, log, some
from peakjury.ensemble.chromatograms.decisions import TIMES, lay_decisions, no_decisions
from peakjury.formats.chromatograms.annotations import (
    is_alone,
    match_annotations,
    read_annotations,
    read_remarks,
    scopes_of,
)
from peakjury.formats.chromatograms.skyline_reports import settle_unit
from peakjury.report.review_picks import finite
from peakjury.workspace.annotations_file import AnnotationsFile
from peakjury.workspace.claim import user_name
from peakjury.workspace.folder import Folder
from peakjury.workspace.journal import BY_HAND, Entry

GROUP = ["run", "analyte"]
_STATE = ["labelled", "present", "alone", *TIMES]
_COLUMNS = [*GROUP, "present", *TIMES, "labelled_by"]
_DECIMALS = 9
"""Times that were in minutes are written back in seconds, without the traces of that conversion."""
_WITH_PARTNER = " (with its partner)"
"""After the name in ``labelled_by``."""
_NOTES = "accepted"
_SAME_TIME_S = 0.01


class Decision(NamedTuple):
    """What the analyst says of one group. A time that is left open is ``None``."""

    present: bool
    apex: float | None = None
    start: float | None = None
    end: float | None = None
    alone: bool = True
    """Whether its scope is this run only."""
    with_partner: bool = False
    """Whether it was made only to hold the peak still when its partner was accepted."""
    only_noted: bool = False
    """Whether it accepts the pick without binding the picker, which would change a number. It is no annotation."""

    def is_of(self, detected: float, start: float, end: float) -> bool:
        """Say whether a pick is still the one that was accepted."""
        bounds = np.array([self.start, self.end], float)
        return self.present == (detected == 1) and np.allclose(bounds, [start, end], 0, _SAME_TIME_S, equal_nan=True)

    def in_words(self) -> str:
        """Return it as the log has it."""
        if self.only_noted:
            return "accepted as picked" if self.present else "accepted as not detected"
        parts = [] if self.start is None else [f"{self.start:.3f} to {self.end:.3f} s"]
        parts += [] if self.apex is None else [f"apex {self.apex:.3f} s"]
        return ((", ".join(parts) or "present") if self.present else "no peak") + ", this run only" * self.alone


class GroupDecisions:
    """``table`` is that of ``lay_decisions`` for the study with these ``keys``."""

    def __init__(self, folder: Folder, keys: Columns, earlier: str | None = None) -> None:
        self.keys = keys
        self.names = keys.frame(*GROUP, "molecule").astype(str)
        self.table = no_decisions(len(keys))
        self.notes: dict[int, Decision] = {}
        """By group: those that are ``only_noted``."""
        self.unmatched = 0
        """How many rows of the file fit no group."""
        self._with_partner = np.zeros(len(keys), bool)
        self.file = AnnotationsFile(folder, self._read, pd.DataFrame(columns=_COLUMNS))
        self.file.take_over(earlier)
        self.reread(logged=False)

    def standing(self, group: int) -> Decision | None:
        """Return a group's decision."""
        return self._annotation(self.table, self._with_partner, group) or self.notes.get(group)

    def reread(self, logged: bool) -> dict[int, Decision | None]:
        """Take in what someone else did to the file. Return the former decisions of the groups that this changes."""
        before = self.table
        with_partner = self._with_partner
        notes = self.notes
        if not logged:
            self.notes = self._read_notes()
        if not self.file.reread(self._lay) and self.notes == notes:
            return {}
        same = (before == self.table) | (before.isna() & self.table.isna())
        changed = [*np.flatnonzero(~same.all(axis="columns")).tolist(), *dict(notes.items() ^ self.notes.items())]
        former = {group: self._annotation(before, with_partner, group) or notes.get(group) for group in changed}
        if logged:
            self.file.log([self._entry(group, was, self.standing(group)) for group, was in former.items()], BY_HAND)
        return former

    def trying(self, decisions: Mapping[int, Decision | None]) -> pd.DataFrame:
        """Return the table as it would be with these decisions, by group. ``None`` withdraws one."""
        columns = {name: self.table[name].to_numpy(copy=True) for name in _STATE}
        for group, decision in decisions.items():
            binding = decision if decision and not decision.only_noted else None
            present, *times, alone = (binding or Decision(False, alone=False))[:5]
            apex, start, end = np.array(times, float)
            self._check(group, apex, start, end)
            for name, value in zip(_STATE, (bool(binding), present, alone, apex, start, end), strict=True):
                columns[name][group] = value
        return pd.DataFrame(columns)

    def save(self, table: pd.DataFrame, decisions: Mapping[int, Decision | None]) -> None:
        """Write what ``trying`` returned for these decisions. Other rows stay, as do the remarks in a replaced one."""
        groups = list(decisions)
        entries = [self._entry(group, self.standing(group), each) for group, each in decisions.items()]
        with_partner = np.array([bool(each and each.with_partner) for each in decisions.values()])
        if table["labelled"].to_numpy()[groups].any() or self.table["labelled"].to_numpy()[groups].any():
            self.file.save(self._rows_with(table, groups, with_partner), [])
        self.table = table
        self._with_partner[groups] = with_partner
        notes = {group: each for group, each in (self.notes | dict(decisions)).items() if each and each.only_noted}
        if notes != self.notes:
            self._save_notes(notes)
        self.file.log(entries)

    def _rows_with(self, table: pd.DataFrame, groups: list[int], with_partner: np.ndarray) -> pd.DataFrame:
        rows = self.file.rows
        names = {name: self.keys[name][groups] for name in GROUP}
        keys = set(zip(*names.values(), strict=True))
        replaced = np.array([key in keys for key in zip(*(rows[name].tolist() for name in GROUP), strict=True)], bool)
        own = table.iloc[groups]
        columns = names | {"present": own["present"].to_numpy(float)} | {name: own[name].to_numpy() for name in TIMES}
        columns["labelled_by"] = [user_name() + _WITH_PARTNER * bool(each) for each in with_partner]
        new = pd.DataFrame(columns | {"scope": scopes_of(own["alone"])})[own["labelled"].to_numpy()]
        if remarks := [name for name in rows if name not in (*_COLUMNS, "area", "scope") and replaced.any()]:
            old = rows.loc[replaced, GROUP + remarks].drop_duplicates(GROUP)
            new = new.merge(old.astype(dict.fromkeys(GROUP, str)), "left", GROUP)
        parts = [rows[~replaced], new]
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

    def _read_notes(self) -> dict[int, Decision]:
        rows = self.file.folder.recall(_NOTES).get("rows", [])
        if not rows:
            return {}
        named = pd.MultiIndex.from_frame(self.names[GROUP])
        return {named.get_loc((run, name)): Decision(*rest) for run, name, *rest in rows if (run, name) in named}

    def _save_notes(self, notes: dict[int, Decision]) -> None:
        """Those of runs that are not in the folder now are kept."""
        folder = self.file.folder
        own = {self._name(group) for group in self.notes | notes}
        others = [row for row in folder.recall(_NOTES).get("rows", []) if tuple(row[:2]) not in own]
        folder.remember(_NOTES, {"rows": others + [[*self._name(group), *each] for group, each in notes.items()]})
        self.notes = notes

    def _name(self, group: int) -> tuple[str, str]:
        return str(self.keys["run"][group]), str(self.keys["analyte"][group])

    @staticmethod
    def _annotation(table: pd.DataFrame, with_partner: np.ndarray, group: int) -> Decision | None:
        if not table["labelled"].iat[group]:
            return None
        apex, start, end = (finite(table[name].iat[group]) for name in TIMES)
        present, alone = (bool(table[name].iat[group]) for name in ("present", "alone"))
        return Decision(present, apex, start, end, alone, bool(with_partner[group]))

    def _check(self, group: int, apex: float, start: float, end: float) -> None:
        """Refuse what the file's reader would refuse, or leave out."""
        first, last, step = (self.keys[name][group] for name in ("first_s", "last_s", "step_s"))
        if np.isnan(start) != np.isnan(end) or start >= end or apex < start or apex > end:
            raise InputError("A peak needs a start before its end, and its apex between them.")
        if np.fmax(end, apex) < first - step or np.fmin(start, apex) > last + step:
            raise InputError(f"The peak lies outside the traces of the run {self.keys['run'][group]!r}.")

    def _read(self, path: Path) -> pd.DataFrame:
        """Return all rows: in the data's spelling where they fit a group, and else as they are."""
        given = settle_unit(read_annotations(path), self.keys.frame(*GROUP, "first_s", "last_s"))
        given = given.round(dict.fromkeys(TIMES, _DECIMALS))
        given["any_label"] = given["any_label"].eq(True).astype(float)
        remarks = read_remarks(path)
        scoped = is_alone(given).any() or (remarks is not None and "scope" in remarks)
        if remarks is not None:
            lone = ~pd.MultiIndex.from_frame(remarks[GROUP]).isin(pd.MultiIndex.from_frame(given[GROUP]))
            remarked = given.merge(remarks.drop(columns="scope", errors="ignore"), "left", GROUP)
            given = pd.concat([remarked, remarks[lone]], ignore_index=True)
        if not scoped:
            given = given.drop(columns="scope")
        labelled = given[given["present"].notna()]
        matched = labelled.iloc[:0].assign(given=0)
        with suppress(InputError):
            matched = match_annotations(labelled.assign(given=labelled.index), self.names)
        if matched.empty:
            log.warning("%s is of other runs, %s. Its rows are kept.", path, some(given["run"].unique()))
        rows = pd.concat([matched, given.drop(index=matched["given"])], ignore_index=True)[given.columns]
        rows = rows.astype({"present": float})
        return rows if rows["any_label"].any() else rows.drop(columns="any_label")

    def _lay(self, rows: pd.DataFrame) -> None:
        rows = rows[rows["present"].notna()]
        decided = rows.astype(dict.fromkeys(GROUP, str)).merge(self.names[GROUP])
        laid = lay_decisions(self.keys, decided) if len(decided) else no_decisions(len(self.keys))
        who = laid.reindex(columns=["labelled_by"])["labelled_by"].astype(object).fillna("").astype(str)
        self.table = laid[_STATE]
        self._with_partner = who.str.endswith(_WITH_PARTNER).to_numpy(bool, copy=True)
        self.unmatched = max(len(rows) - int(laid["labelled"].sum()), 0)

    def _entry(self, group: int, before: Decision | None, after: Decision | None) -> Entry:
        return Entry(
            "peak", *self._name(group), *(each.in_words() if each else "undecided" for each in (before, after))
        )
