"""A picked study of chromatograms that takes decisions. Each one redoes only the molecules that it can change."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.errors import Messages, recorded
from peakjury.core.limits import STRONG_SN
from peakjury.core.parallel import Workers
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.inputs import Inputs
from peakjury.formats.chromatograms.annotations import scopes_of
from peakjury.quantitation.analyte import AnalyteOutcome
from peakjury.quantitation.batch import peaks_by_analyte
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import SampleSheet
from peakjury.quantitation.workflow import TraceRows, with_method
from peakjury.report.review_picks import numbered
from peakjury.workspace.amounts import Amounts
from peakjury.workspace.causes import (
    CAUSES,
    ISOMER_VANISHED,
    VANISHED,
    most_urgent,
    reasons_of_analyte,
    reasons_of_standard,
)
from peakjury.workspace.group_decisions import GROUP, Decision, GroupDecisions
from peakjury.workspace.outliers import run_widths
from peakjury.workspace.revisions import Revisions
from peakjury.workspace.stored_peaks import StoredPeaks

NUMBERS = (
    "apex_s",
    "start_s",
    "end_s",
    "area",
    "net_area",
    "confidence",
    "area_confidence",
    "detected",
    "snr",
    "fwhm_s",
)
WORDS = ("flags", "pipeline", "review", "reason")
_JUDGED = ("apex_s", "start_s", "end_s", "net_area", "width_s", "detected", "snr", "flags", "review")
_MEMORY_BYTES = 2 * 2**30
"""Traces up to this size stay in memory, from where an analyte is fetched many times faster than from the disk."""
_PARTS_KEPT = 16


@dataclass(frozen=True, eq=False)
class Runs:
    """The chromatograms of a folder, as read."""

    source: Inputs
    study: Study
    method: pd.DataFrame
    """``METHOD_COLUMNS``, with a row per trace, as ``with_absent_rows`` completes them."""
    as_read: Study
    """``study`` with the order of injection that the files alone give."""
    said: Messages
    """While they were read."""

    @classmethod
    def read(cls, source: Inputs, workers: Workers) -> "Runs":
        """Read the files once."""
        traces = TraceRows()
        with recorded() as said:
            study = Study(replace(source, observe=traces.add).traces(workers.jobs), workers, _MEMORY_BYTES)
        return cls(source, study, traces.table(), study, said)

    def in_order(self, order: Mapping[str, float]) -> "Runs":
        """Return the runs under a sheet's order of injection. ``study`` is the same object if that changes nothing."""
        study = self.as_read.in_order(order)
        same = np.array_equal(study.keys["injection"], self.study.keys["injection"], equal_nan=True)
        return replace(self, source=replace(self.source, order=order), study=self.study if same else study)


@dataclass(frozen=True, eq=False)
class Part:
    """The groups that one decision can change."""

    reach: np.ndarray
    """Any decision on one of these changes no other."""
    groups: np.ndarray
    """Those, and all that their picks depend on."""
    picker: StudyPicker
    method: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Repicked:
    """A part's picks under some decisions."""

    items: np.ndarray
    traces: pd.DataFrame
    """With a row per trace."""
    picks: dict[str, np.ndarray]
    """``NUMBERS`` and ``WORDS`` of the items."""
    peaks: dict[str, Peaks]


@dataclass(frozen=True, eq=False)
class Trial:
    """What some decisions, by item, would come to."""

    decisions: Mapping[int, Decision | None]
    table: pd.DataFrame
    repicked: list[Repicked]
    picks: Mapping[str, np.ndarray]
    """Of all items."""
    outcomes: dict[str, AnalyteOutcome]
    """Those that may change."""

    @property
    def analytes(self) -> list[str]:
        """Those whose results may change."""
        return list(dict.fromkeys([*(name for each in self.repicked for name in each.peaks), *self.outcomes]))


class Chromatograms:
    """The state of the page. Its items are the groups other than decoys, numbered by analyte and then by run."""

    def __init__(self, runs: Runs, picker: StudyPicker, decisions: GroupDecisions) -> None:
        self.runs = runs
        self.model = picker.model
        self.decisions = decisions
        self.picker = picker
        keys = runs.study.keys
        listed = np.flatnonzero(~keys["decoy"])
        run, self.run_names = numbered(keys["run"][listed])
        analyte, self.analyte_names = numbered(keys["analyte"][listed])
        order = np.lexsort((run, analyte))
        self.groups = listed[order]
        """Per item: its group in the study."""
        self.run = run[order]
        self.analyte = analyte[order]
        self.item_of = np.full(len(keys), -1)
        self.item_of[self.groups] = np.arange(len(self.groups))
        self.analyte_number = {name: number for number, name in enumerate(self.analyte_names)}
        self._first_item = np.searchsorted(self.analyte, np.arange(len(self.analyte_names) + 1))
        self._method_rows = runs.method.groupby("analyte", sort=False).indices
        self._parts: OrderedDict[int, Part] = OrderedDict()
        self.revisions = Revisions(len(self.groups))

        self.reasons = np.full(len(self.groups), "", object)
        """Per item: why the analyst should look at it, or nothing."""
        self.urgency = np.zeros(len(self.groups))
        self.said = Messages()
        """While the folder was read and picked, which the exports record."""
        documents = runs.source.documents
        self.stored = StoredPeaks(documents, picker) if documents else None
        self._first_traces = picker.asking(per_trace=True).picks(decisions.table)
        self._later_traces: dict[int, pd.DataFrame] = {}
        """By the number of an analyte: a table that holds its picks, if they have been redone."""
        self.picks = totals(self._first_traces, self.groups)
        """``NUMBERS`` and ``WORDS``, by item."""

    def take_sheet(self, sheet: SampleSheet | None, settings: Settings) -> None:
        """Quantify all analytes. This must be done once before anything else."""
        self.amounts = Amounts(with_method(self.runs.method, self._first_traces), sheet, settings)
        self.injection = pd.Index(self.amounts.runs).get_indexer(self.run_names)
        """Per run: its place in the order of injection."""
        strong = (self.picks["snr"] >= STRONG_SN) & (self.picks["width_s"] > 0)
        self._run_width = np.ones(len(self.amounts.runs))
        """In the order of injection."""
        widths = np.where(strong, self.picks["width_s"], np.nan)
        self._run_width[self.injection] = run_widths(widths, self.run, self.analyte)
        self.judge(self.analyte_names)

    def trace_picks(self, decisions: pd.DataFrame) -> pd.DataFrame:
        """Return the whole study's picks as ``quantify_picks`` takes them."""
        return with_method(self.runs.method, self.picker.asking(per_trace=True).picks(decisions))

    def traces_of(self, analyte: str) -> tuple[pd.DataFrame, np.ndarray]:
        """Return a table of picks with a row per trace, indexed by group, and which rows are the analyte's."""
        table = self._later_traces.get(self.analyte_number[analyte], self._first_traces)
        own = np.zeros(len(self.item_of), bool)
        own[self.groups[self.items_of(analyte)]] = True
        return table, np.flatnonzero(own[table.index])

    def name_of(self, item: int) -> tuple[str, str]:
        """Return an item's run and analyte."""
        return self.run_names[self.run[item]], self.analyte_names[self.analyte[item]]

    def find(self, run: str, analyte: str) -> int | None:
        """Undo ``name_of``."""
        own = self.items_of(analyte).tolist() if analyte in self.analyte_number else []
        return next((item for item in own if self.run_names[self.run[item]] == run), None)

    def items_of(self, analyte: str) -> np.ndarray:
        """Return an analyte's items."""
        number = self.analyte_number[analyte]
        return np.arange(self._first_item[number], self._first_item[number + 1])

    def part(self, item: int) -> Part:
        """Return the groups that are related to an item. The last few parts are kept at hand."""
        group = self.groups[item]
        first = next((first for first, part in self._parts.items() if group in part.reach), None)
        if first is None:
            reach = self.picker.related(np.array([group]))
            groups = self.picker.needed_by(reach)
            names = pd.unique(self.runs.study.keys["analyte"][groups])
            method = self.runs.method.iloc[np.sort(np.concatenate([self._method_rows[name] for name in names]))]
            first = int(group)
            self._parts[first] = Part(reach, groups, self.picker.part(groups), method)
            if len(self._parts) > _PARTS_KEPT:
                self._parts.popitem(last=False)
        self._parts.move_to_end(first)
        return self._parts[first]

    def parts(self, items: np.ndarray) -> Iterator[Part]:
        """Yield the parts that hold some items, each once."""
        while len(items):
            part = self.part(items[0])
            yield part
            items = items[~np.isin(self.groups[items], part.reach)]

    def trial(self, decisions: Mapping[int, Decision | None]) -> Trial:
        """Return what would come of some decisions, by item. Nothing is stored."""
        table = self.decisions.trying({self.groups[item]: each for item, each in decisions.items()})
        notes = {item for item, each in decisions.items() if each and each.only_noted}
        binding = [item for item in decisions if item not in notes or "manual" in self.picks["flags"][item]]
        repicked = [self._repick(part, table) for part in self.parts(np.array(binding, np.int64))]
        picks = dict(self.picks)
        for each in repicked:
            for name, column in each.picks.items():
                if not np.array_equal(picks[name][each.items], column):
                    picks[name] = picks[name].copy()
                    picks[name][each.items] = column
        peaks = {name: own for each in repicked for name, own in each.peaks.items()}
        return Trial(decisions, table, repicked, picks, self.amounts.outcomes_with(peaks))

    def adopt(self, trial: Trial, tab: str) -> None:
        """Go on from a trial whose decisions have been saved."""
        self.picks = dict(trial.picks)
        self.amounts.outcomes |= trial.outcomes
        for each in trial.repicked:
            self.amounts.peaks |= each.peaks
            self._later_traces |= dict.fromkeys(self.analyte[each.items].tolist(), each.traces)
        decided = np.array(list(trial.decisions), np.int64)
        analytes = [*trial.analytes, *(self.name_of(item)[1] for item in decided)]
        self.revisions.record(self.judge(self.amounts.with_partners(analytes)), decided, tab)

    def results(self, analytes: Sequence[str] | None = None, trial: Trial | None = None) -> pd.DataFrame:
        """Return a row per item of these analytes, or of all: as things stand, or as they would after a trial.

        An internal standard has its net area only.
        """
        picks = trial.picks if trial else self.picks
        outcomes = self.amounts.outcomes | (trial.outcomes if trial else {})
        names = [name for name in (self.analyte_names if analytes is None else analytes) if name in self.analyte_number]
        items = np.concatenate([np.zeros(0, np.int64), *map(self.items_of, names)])
        columns = {name: picks[name][items] for name in ("apex_s", "net_area", "detected", "flags")}
        columns |= {name: np.full(len(items), np.nan) for name in ("response", "concentration", "accuracy")}
        first = 0
        for name in names:
            places = self.injection[self.run[self.items_of(name)]]
            for figure in ("net_area", "flags", "response", "concentration", "accuracy") if name in outcomes else ():
                columns[figure][first : first + len(places)] = outcomes[name].results[figure][places]
            first += len(places)
        runs = np.array(self.run_names, object)[self.run[items]]
        named = {"id": items, "run": runs, "analyte": np.array(self.analyte_names, object)[self.analyte[items]]}
        return pd.DataFrame(named | columns)

    def is_decided(self, items: np.ndarray) -> np.ndarray:
        """Return whether the analyst has decided on each item, or has accepted it as it still is."""
        decided = self.decisions.table["labelled"].to_numpy()[self.groups[items]]
        for at in np.flatnonzero(np.isin(self.groups[items], list(self.decisions.notes))):
            note = self.decisions.notes[self.groups[items[at]]]
            decided[at] |= note.is_of(*(self.picks[name][items[at]] for name in ("detected", "start_s", "end_s")))
        return decided

    def judge(self, analytes: Sequence[str]) -> np.ndarray:
        """Work out which runs of these analytes the analyst should look at, and return all their items."""
        judged = [np.zeros(0, np.int64)]
        for name in filter(self.analyte_number.__contains__, analytes):  # the others were not measured
            own = self.items_of(name)
            decided = self.is_decided(own)
            reasons, urgency = (each[self.injection[self.run[own]]] for each in self._reasons(name, any(decided)))
            if self.stored:
                found = self.stored.reasons(self.groups[own], {name: self.picks[name][own] for name in NUMBERS})
                of_document, its_urgency = most_urgent(np.full(len(own), ""), found)
                reasons = np.where(its_urgency > urgency, of_document, reasons)
                urgency = np.maximum(its_urgency, urgency)
            self.reasons[own] = np.where(decided, "", reasons)
            self.urgency[own] = np.where(decided, 0, urgency)
            judged.append(own)
        items = np.concatenate(judged)
        self._doubt_isomers(items)
        return items

    def _doubt_isomers(self, items: np.ndarray) -> None:
        """Where a peak has vanished from a trace that isomers share, another of them may have been given it."""
        trace = self.picker.ranked.fit.retention.keys["trace_set"]
        listed = np.flatnonzero(self.urgency)
        gone = trace[self.groups[listed[self.reasons[listed] == VANISHED]]]
        beside = items[np.isin(trace[self.groups[items]], gone[gone >= 0]) & (self.picks["detected"][items] == 1)]
        beside = beside[~self._expect_nothing(beside)]
        beside = beside[~self.is_decided(beside) & (self.urgency[beside] < CAUSES[ISOMER_VANISHED].urgency)]
        self.reasons[beside] = ISOMER_VANISHED
        self.urgency[beside] = CAUSES[ISOMER_VANISHED].urgency

    def _expect_nothing(self, items: np.ndarray) -> np.ndarray:
        """Return whether each item is in a blank, or in a run that is excluded for its analyte."""
        empty = np.zeros(len(items), bool)
        for number, own in pd.Series(items).groupby(self.analyte[items]).indices.items():
            empty[own] = self.amounts.expects_nothing(self.analyte_names[number])[self.injection[self.run[items[own]]]]
        return empty

    def rejudge(self, analytes: Sequence[str]) -> None:
        """Judge analytes whose sheet or limits have changed, and have every tab catch up."""
        self.revisions.record(self.judge(analytes), np.zeros(0, np.int64), "")

    def _reasons(self, analyte: str, any_decided: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the reasons and their urgency, in the order of injection."""
        amounts = self.amounts
        own = self.items_of(analyte)
        picks = {"run_width": self._run_width}
        for name in _JUDGED:
            picks[name] = np.full(len(amounts.runs), "" if name in WORDS else np.nan, self.picks[name].dtype)
            picks[name][self.injection[self.run[own]]] = self.picks[name][own]
        design = amounts.design_for(analyte)
        results = amounts.outcomes[design.analyte].results
        if design.analyte == analyte:
            return reasons_of_analyte(picks, results, design, amounts.misfits(analyte) and not any_decided)
        if design.internal_standard == analyte:
            return reasons_of_standard(picks, results["flags"], design)
        return np.full(len(amounts.runs), "", object), np.zeros(len(amounts.runs))  # no result depends on it

    def training_annotations(self) -> pd.DataFrame:
        """Return the decisions to learn from. Boundaries in a blank say where to integrate, not that it has a peak."""
        empty = np.zeros(len(self.item_of), bool)
        empty[self.groups] = self._expect_nothing(np.arange(len(self.groups)))
        table = self.decisions.table
        rows = pd.concat([self.runs.study.keys.frame(*GROUP), table], axis="columns")
        rows["scope"] = scopes_of(rows.pop("alone"))
        return rows[rows.pop("labelled") & ~(empty & table["present"])].astype({"present": int})

    def _repick(self, part: Part, decisions: pd.DataFrame) -> Repicked:
        traces = part.picker.asking(per_trace=True).picks(decisions.iloc[part.groups].reset_index(drop=True))
        peaks = peaks_by_analyte(with_method(part.method, traces), self.amounts.runs)
        traces = traces.set_axis(part.groups[traces.index])
        groups = part.groups[self.item_of[part.groups] >= 0]
        return Repicked(self.item_of[groups], traces, totals(traces, groups), peaks)


def totals(traces: pd.DataFrame, groups: np.ndarray) -> dict[str, np.ndarray]:
    """Return ``NUMBERS`` and ``WORDS`` of some groups. Areas are summed; the shape is that of the largest trace.

    ``width_s`` is its net area over its net height, which noise moves less than the width at half height.
    """
    place = pd.Index(groups).get_indexer(traces.index)
    rows = np.flatnonzero(place >= 0)
    rows = rows[np.argsort(traces["net_area"].to_numpy()[rows], kind="stable")]
    largest = np.full(len(groups), -1)
    largest[place[rows]] = rows
    picks = {name: np.append(traces[name].to_numpy(float), np.nan)[largest] for name in NUMBERS}
    picks |= {name: np.append(traces[name].to_numpy(object, na_value=""), "")[largest] for name in WORDS}
    net_height = traces["height"] - (traces["baseline_start"] + traces["baseline_end"]) / 2
    picks["width_s"] = np.append(traces["net_area"] / net_height.where(net_height > 0), np.nan)[largest]
    for name in ("area", "net_area"):
        picks[name][largest >= 0] = np.bincount(place[rows], traces[name].to_numpy()[rows], len(groups))[largest >= 0]
    return picks
