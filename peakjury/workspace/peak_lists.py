"""What the page asks of a folder of spectra or maps, in which every peak is wanted."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.kind import Kind
from peakjury.core.limits import SURE
from peakjury.core.parallel import Workers
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.model import Model
from peakjury.ensemble.peak_lists.picking import pick_peak_lists
from peakjury.formats.chromatograms.picks import write_picks
from peakjury.formats.names import match_runs
from peakjury.formats.tables.peak_list import read_peak_list
from peakjury.formats.tables.table import read_table
from peakjury.report.inputs import COORDINATES
from peakjury.report.packing import Axes
from peakjury.report.review_peak_lists import SIZES, describe_measurement, describe_peak_lists
from peakjury.report.review_picks import numbered, plain_rows
from peakjury.workspace.annotations_file import AnnotationsFile
from peakjury.workspace.folder import Folder
from peakjury.workspace.journal import BY_HAND, Entry
from peakjury.workspace.messages import Changes
from peakjury.workspace.revisions import Revisions, Tab

_MOST_LISTED = 200


class PeakListSession:
    """Picked spectra or maps as the server offers them. The items are the measurements, in the order of their names."""

    exports = ("picks.csv",)

    def __init__(self, source: Inputs, model: Model, workers: Workers, folder: Folder, earlier: str | None) -> None:
        self.kind = source.kind
        self.source = source
        self.model = model
        self.workers = workers
        self.coordinates = sorted(COORDINATES[source.kind])
        kind = every_peak(source.kind)
        names = workers.map(lambda file: [*map(kind.name, kind.read(file))], zip(source.items), "Reading")
        self.files = {name: file for file, own in zip(source.items, names, strict=True) for name in own}
        self.names = numbered(pd.Series(list(self.files)))[1]
        self.revisions = Revisions(len(self.names))
        self.file = AnnotationsFile(folder, self._read, pd.DataFrame(columns=["run", *self.coordinates, "present"]))
        self.file.take_over(earlier)
        self.file.reread()
        self.picks = self._pick(model, self.annotations())

    def page(self) -> dict[str, Any]:
        """Return the page's data: every pick, and no signal."""
        rows = self.file.rows
        keys = pd.DataFrame({"run": self.names})
        confidence = self.picks.groupby("run")["confidence"].mean().reindex(self.names).rename_axis("name")
        measurements = [{"id": at, "confidence": value} for at, value in enumerate(confidence.fillna(0))]
        data = describe_peak_lists(self.kind, self.picks, self.names, keys, rows if len(rows) else None)
        return data | {"measurements": measurements}

    def summary(self) -> dict[str, Any]:
        """Return the figures in the page's header."""
        decided = set(self.annotations()["run"])
        doubtful = set(self.picks.loc[self.picks["confidence"] < SURE, "run"]) - decided
        noun = "maps" if self.kind == Kind.MAP else "spectra"
        return {"doubtful": len(doubtful), "total": len(self.names), "noun": noun, "decisions": len(decided)}

    def news(self, tab: Tab) -> dict[str, Any]:
        """Say whether the tab must load the page again, because someone else has decided."""
        return {"reload": True} if self.revisions.by_others(self.revisions.since(tab).tolist(), tab) else {}

    def signal(self, item: int, traces: bool) -> dict[str, Any]:
        """Return one measurement, read from its file."""
        kind = every_peak(self.kind)
        name = self.names[item]
        found = [each for each in kind.read(self.files[name]) if kind.name(each) == name]
        if not found:
            raise InputError(f"{self.files[name]} no longer holds {name!r}.")
        described = describe_measurement(self.kind, found[0], SIZES[self.kind][1])
        axes = Axes()
        return (
            described | {axis: axes.add(described[axis]) for axis in "xy" if axis in described} | {"axes": axes.coded}
        )

    def decide(self, request: Changes) -> dict[str, Any]:
        """Replace the rows of each changed measurement."""
        rows = self.file.rows
        entries = []
        for change in request.changes:
            name = self.names[change.id]
            old = rows[rows["run"] == name]
            new = pd.DataFrame(change.rows or [], columns=rows.columns).assign(run=name)
            if len(new):
                read_peak_list(new, self.kind, absent=True)
                if "start_x" in new:  # the page is given the middle of boundaries that have no apex
                    new["apex_x"] = new["apex_x"].mask(new["apex_x"] == (new["start_x"] + new["end_x"]) / 2)
                others = old.columns.difference(["run", "present", *self.coordinates])
                remarks = old.drop_duplicates(self.coordinates).set_index(self.coordinates)[others]
                new = new.fillna(new[self.coordinates].astype(float).join(remarks, self.coordinates)[others])
            parts = [rows.drop(index=old.index), new]
            rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
            entries.append(self._entry(name, old, new))
        self.file.save(rows, entries)
        items = np.array([change.id for change in request.changes])
        self.revisions.record(items, items, request.tab)
        return {}

    def catch_up(self, logged: bool = True) -> None:
        """Take in what someone else did to the file of annotations."""
        before = self.file.rows
        if not self.file.reread():
            return
        tables = before, self.file.rows
        entries = [self._entry(name, *(rows[rows["run"] == name] for rows in tables)) for name in self.names]
        items = np.flatnonzero([entry.before != entry.after for entry in entries])
        self.file.log([entries[item] for item in items if logged], BY_HAND)
        self.revisions.record(items, items, "")

    def annotations(self) -> pd.DataFrame:
        """Return the decisions on these measurements."""
        return self.file.rows[self.file.rows["run"].isin(self.names)]

    def compare(self, model: Model) -> dict[str, Any]:
        """Return what another model would change, as a sentence and a table."""
        annotations = self.annotations()
        counts = [self._pick(each, annotations)["run"].value_counts() for each in (self.model, model)]
        before, after = (count.reindex(self.names, fill_value=0).to_numpy() for count in counts)
        table = pd.DataFrame({"Measurement": self.names, "Peaks now": before, "Peaks then": after})[before != after]
        return {
            "summary": f"There would be {after.sum():,} peaks in place of {before.sum():,}. Your decisions stand.",
            "table": plain_rows(table.head(_MOST_LISTED)),
        }

    def exporter(self, files: dict[str, object]) -> Callable[[Path], None]:
        """Return a function that writes the picks as things stand now."""
        annotations = self.annotations()
        return lambda path: write_picks(self._pick(self.model, annotations), path)

    def _pick(self, model: Model, annotations: pd.DataFrame) -> pd.DataFrame:
        return pick_peak_lists(self.source, model, annotations if len(annotations) else None, self.workers)

    def _read(self, path: Path) -> pd.DataFrame:
        """Return the file's rows with runs in the data's spelling, and with the columns that only people read."""
        rows = read_peak_list(path, self.kind, absent=True).astype({"present": float})
        rows["apex_x"] = rows["apex_x"].where(rows.pop("placed"))
        cells = read_table(path)
        if {"run", *self.coordinates} <= set(cells) and len(cells) == len(rows):
            rows = rows.join(cells.drop(columns=rows.columns, errors="ignore").reset_index(drop=True))
        if "run" not in rows:
            rows = pd.DataFrame({"run": self.names}).merge(rows, how="cross")
        spelled = match_runs(rows["run"], self.names)
        return rows.assign(run=[spelled.get(name, name) for name in rows["run"]])

    def _entry(self, name: str, old: pd.DataFrame, new: pd.DataFrame) -> Entry:
        """Return the change as the peaks that are only in the one or the other."""

        def words(rows: pd.DataFrame) -> list[str]:
            places = rows[self.coordinates].to_numpy(float)
            marks = np.where(rows["present"] == 0, "not ", "")
            return [mark + "/".join(f"{value:.7g}" for value in at) for mark, at in zip(marks, places, strict=True)]

        def only(these: list[str], others: set[str]) -> str:
            return "; ".join(each for each in these if each not in others) if these else "undecided"

        before, after = words(old), words(new)
        return Entry("peaks", name, "", only(before, set(after)), only(after, set(before)))
