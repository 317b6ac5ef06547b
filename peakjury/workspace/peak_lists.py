"""What the page asks of a folder of spectra, maps or whole chromatograms, in which every peak is wanted."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.estimates.spectrum_integration import DRAWN_BASELINE
from peakjury.core.kind import Kind
from peakjury.core.parallel import Workers
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.kinds.peak_tables import IN_SECONDS
from peakjury.ensemble.model import Model
from peakjury.ensemble.peak_lists.picking import pick_peak_lists
from peakjury.ensemble.peak_lists.whole_runs import as_whole_runs
from peakjury.formats.chromatograms.picks import write_picks
from peakjury.formats.tables.peak_list import read_peak_list
from peakjury.formats.tables.table import read_table
from peakjury.report.inputs import COORDINATES, as_peak_list
from peakjury.report.packing import Axes
from peakjury.report.review_measurement import describe_measurement
from peakjury.report.review_peak_lists import SIZES, describe_peak_lists, with_keys, with_shared_axes
from peakjury.report.review_picks import numbered, plain_rows
from peakjury.workspace.annotations_file import AnnotationsFile
from peakjury.workspace.folder import ANNOTATIONS, LOG, Folder
from peakjury.workspace.journal import BY_HAND, Entry
from peakjury.workspace.messages import Changes
from peakjury.workspace.revisions import Revisions, Tab

_MOST_LISTED = 200
_TABLES = "tables"


def choose_all_peaks(folder: Folder, all_peaks: bool) -> None:
    """Remember whether every peak of the folder's chromatograms is wanted. Its annotations mean one or the other."""
    was = folder.recall(_TABLES).get("all peaks", False)
    has_decided = (folder.path / ANNOTATIONS).exists() and (folder.path / LOG).exists()
    if all_peaks != was and has_decided:
        raise InputError(
            f"{folder.path / ANNOTATIONS} holds decisions that were made {'with' if was else 'without'} --all-peaks. "
            "Move it out of the folder, or open the folder as before."
        )
    folder.remember(_TABLES, {"all peaks": all_peaks})


def with_all_peaks(source: Inputs, folder: Folder) -> Inputs:
    """Return the folder's chromatograms as whole runs if every peak is wanted, and else as they are."""
    if not folder.recall(_TABLES).get("all peaks"):
        return source
    if source.locked:
        raise InputError("A locked method is for one peak of each chromatogram. Take it out, or give --one-peak.")
    return as_whole_runs(source)


class PeakListSession:
    """Peak lists as the server offers them. The items are the measurements, in the order of their names."""

    exports = ("picks.csv",)

    def __init__(self, source: Inputs, model: Model, workers: Workers, folder: Folder, earlier: str | None) -> None:
        self.kind = source.kind
        self.source = source
        self.model = model
        self.workers = workers
        self.in_file = IN_SECONDS if self.kind == Kind.PEAK_TABLE else {}
        """The names that the columns of a spectrum's peak list have in the folder's file."""
        self.coordinates = [self.in_file.get(name, name) for name in sorted(COORDINATES[self.kind])]
        kind = every_peak(self.kind)
        if self.kind == Kind.PEAK_TABLE:
            self.items = {trace.name: trace for trace in source.items}
        else:
            names = workers.map(lambda file: [*map(kind.name, kind.read(file))], zip(source.items), "Reading")
            self.items = {name: file for file, own in zip(source.items, names, strict=True) for name in own}
        self.names = numbered(pd.Series(list(self.items)))[1]
        self.keys = pd.DataFrame({"run": self.names})
        """What names each measurement in the file."""
        if self.kind == Kind.PEAK_TABLE:
            keys = [(self.items[name].run, self.items[name].analyte) for name in self.names]
            self.keys = pd.DataFrame(keys, columns=["run", "analyte"])
        self.revisions = Revisions(len(self.names))
        empty = pd.DataFrame(columns=[*self.keys, *self.coordinates, "present"])
        self.file = AnnotationsFile(folder, self._read, empty)
        self.file.take_over(earlier)
        self.file.reread()
        self.picks = self._by_name(self._pick(model, empty))
        """As the model makes them. The page lays the decisions over them, so it can show what those changed."""

    def page(self) -> dict[str, Any]:
        """Return the page's data: every pick, and no signal."""
        rows = self.file.rows
        confidence = self.picks.groupby("run")["confidence"].mean().reindex(self.names)
        measurements = [{"id": at, "confidence": value} for at, value in enumerate(confidence.fillna(0))]
        data = describe_peak_lists(self.kind, self.picks, self.names, self.keys, rows if len(rows) else None)
        return data | {"measurements": measurements, "exports": self.exports}

    def summary(self) -> dict[str, Any]:
        """Return the figures in the page's header."""
        return {"decisions": len(set(self._items_of(self.annotations())))}

    def news(self, tab: Tab) -> dict[str, Any]:
        """Return nothing: the page loads again when it hears of a revision that is not its own."""
        return {}

    def signal(self, item: int, traces: bool) -> dict[str, Any]:
        """Return one measurement, with its picks and its rejected candidates."""
        name = self.names[item]
        own = self.picks[self.picks["run"] == name]
        axes = Axes()
        described = describe_measurement(self._measurement(name), own, self.model, SIZES[self.kind][1])
        return with_shared_axes(described, axes) | {"axes": axes.coded}

    def decide(self, request: Changes) -> dict[str, Any]:
        """Replace the rows of each changed measurement."""
        rows = self.file.rows
        apex, start, end = (self.in_file.get(name, name) for name in ("apex_x", "start_x", "end_x"))
        entries = []
        for change in request.changes:
            old = rows[self._items_of(rows) == change.id]
            new = pd.DataFrame(change.rows or []).assign(**self.keys.iloc[change.id])
            new = new.reindex(
                columns=rows.columns.union(new.columns.intersection([start, end, *DRAWN_BASELINE]), sort=False)
            )
            if len(new):
                read_peak_list(new, self.kind, absent=True)
                if start in new:  # the page is given the middle of boundaries that have no apex
                    new[apex] = new[apex].mask(new[apex] == (new[start] + new[end]) / 2)
                others = old.columns.difference([*self.keys, "present", *self.coordinates, start, end, *DRAWN_BASELINE])
                remarks = old.drop_duplicates(self.coordinates).set_index(self.coordinates)[others]
                new = new.fillna(new[self.coordinates].astype(float).join(remarks, self.coordinates)[others])
            parts = [rows.drop(index=old.index), new]
            rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
            entries.append(self._entry(self.names[change.id], old, new))
        self.file.save(rows, entries)
        items = np.array([change.id for change in request.changes])
        self.revisions.record(items, items, request.tab)
        return {}

    def catch_up(self, logged: bool = True) -> None:
        """Take in what someone else did to the file of annotations."""
        before = self.file.rows
        if not self.file.reread():
            return
        tables = [(rows, self._items_of(rows)) for rows in (before, self.file.rows)]
        entries = [self._entry(name, *(rows[of == at] for rows, of in tables)) for at, name in enumerate(self.names)]
        items = np.flatnonzero([entry.before != entry.after for entry in entries])
        self.file.log([entries[item] for item in items if logged], BY_HAND)
        self.revisions.record(items, items, "")

    def annotations(self) -> pd.DataFrame:
        """Return the decisions on these measurements."""
        return self.file.rows[self._items_of(self.file.rows) >= 0]

    def compare(self, model: Model) -> dict[str, Any]:
        """Return what another model would change, as a sentence and a table."""
        annotations = self.annotations()
        counts = [self._by_name(self._pick(each, annotations))["run"].value_counts() for each in (self.model, model)]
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

    def _by_name(self, picks: pd.DataFrame) -> pd.DataFrame:
        return as_peak_list(picks) if self.kind == Kind.PEAK_TABLE else picks

    def _items_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the measurement that each row of the file is about, or -1."""
        return pd.MultiIndex.from_frame(self.keys).get_indexer(pd.MultiIndex.from_frame(rows[list(self.keys)]))

    def _measurement(self, name: str) -> Any:
        """Return a chromatogram from memory, or a spectrum or a map from its file."""
        item = self.items[name]
        if self.kind == Kind.PEAK_TABLE:
            return item
        kind = every_peak(self.kind)
        for measurement in kind.read(item):
            if kind.name(measurement) == name:
                return measurement
        raise InputError(f"{item} no longer holds {name!r}.")

    def _read(self, path: Path) -> pd.DataFrame:
        """Return the file's rows with runs in the data's spelling, and with the columns that only people read."""
        rows = read_peak_list(path, self.kind, absent=True).astype({"present": float})
        rows["apex_x"] = rows["apex_x"].where(rows.pop("placed"))
        rows = rows.rename(columns=self.in_file)
        cells = read_table(path)
        if {"run", *self.coordinates} <= set(cells) and len(cells) == len(rows):
            rows = rows.join(cells.drop(columns=rows.columns, errors="ignore").reset_index(drop=True))
        return with_keys(rows, self.keys)

    def _entry(self, name: str, old: pd.DataFrame, new: pd.DataFrame) -> Entry:
        """Return the change as the peaks that are only in the one or the other."""

        def words(rows: pd.DataFrame) -> list[str]:
            places = rows[self.coordinates].to_numpy(float)
            drawn = rows.filter(regex="^(start|end|baseline)_(x|s|start|end)$").astype(float).to_dict("index")
            marks = np.where(rows["present"] == 0, "not ", "")
            return [
                mark + "/".join(f"{value:.7g}" for value in at) + _drawn_words(drawn.get(row, {}))
                for row, mark, at in zip(rows.index, marks, places, strict=True)
            ]

        def only(these: list[str], others: set[str]) -> str:
            return "; ".join(each for each in these if each not in others) if these else "undecided"

        before, after = words(old), words(new)
        return Entry("peaks", name, "", only(before, set(after)), only(after, set(before)))


def _drawn_words(cells: dict[Any, Any]) -> str:
    return "".join(f" {name} {value:.7g}" for name, value in cells.items() if not math.isnan(value))
