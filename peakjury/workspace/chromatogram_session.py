"""What the page asks of a study of chromatograms, and the answers as it takes them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, Messages
from peakjury.core.kind import Kind
from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.ensemble.chromatograms.differences import are_one_peak
from peakjury.ensemble.metamodel.wins import wins
from peakjury.ensemble.model import Model
from peakjury.formats.chromatograms.picks import write_picks
from peakjury.quantitation.batch import quantify_picks
from peakjury.quantitation.definitions import NOTICE
from peakjury.quantitation.locked_curves import departures
from peakjury.quantitation.pdf.changes import read_log
from peakjury.quantitation.pdf.evidence import Evidence
from peakjury.quantitation.provenance import data_files_used, inputs_used
from peakjury.quantitation.settings import Limits
from peakjury.quantitation.workflow import write_results
from peakjury.report.review_picks import plain_rows
from peakjury.workspace.analyte_page import describe_analyte, describe_traces
from peakjury.workspace.causes import CAUSES
from peakjury.workspace.chromatograms import Chromatograms, totals
from peakjury.workspace.deciding import Deciding, Plan
from peakjury.workspace.differences import counted, describe_differences
from peakjury.workspace.folder import ANNOTATIONS
from peakjury.workspace.group_decisions import Decision
from peakjury.workspace.history import History
from peakjury.workspace.messages import Change, Changes
from peakjury.workspace.revisions import Outdated, Tab
from peakjury.workspace.short_list import batch_failures, short_list
from peakjury.workspace.words import LIMIT_WORDS, describe_flags

_OTHER_AREA_LEARNED = 0.05
"""Learning redraws every peak a little. A net area that moves by more than this share has changed."""
RESULTS = ("results.xlsx", "results.csv", "report.html", "report.pdf")
"""The exports that hold concentrations."""
_DECIMALS = 6
_SAME_TIME_S = 1e-3
_MOST_LISTED = 200


class ChromatogramSession:
    """A study as the server offers it."""

    kind = Kind.CHROMATOGRAM

    def __init__(self, state: Chromatograms, history: History) -> None:
        self.state = state
        self.source = state.runs.source
        self.model = state.model
        self.revisions = state.revisions
        self.stored = state.stored
        self.deciding = Deciding(state, history)
        self.exports = (*RESULTS, "picks.csv", "skyline-changes.csv" if self.stored else "skyline-boundaries.csv")

    def page(self) -> dict[str, Any]:
        """Return what holds until the folder is loaded anew."""
        state = self.state
        shapes = pd.DataFrame({name: state.picks[name] for name in ("pipeline", "fwhm_s", "snr")})
        return {
            "runs": state.run_names,
            "analytes": state.analyte_names,
            "firsts": [state.items_of(name)[0] for name in state.analyte_names],
            "wins": plain_rows(wins(shapes)),
            "flags": describe_flags(),
            "advice": {reason: cause.advice for reason, cause in CAUSES.items()},
            "limits": {name: words._asdict() | {"usual": getattr(Limits, name)} for name, words in LIMIT_WORDS.items()},
            "notice": NOTICE,
            "exports": self.exports,
            **self._batch(),
        }

    def summary(self) -> dict[str, Any]:
        """Return the figures in the page's header, and what the files hold that fits nothing."""
        decisions = self.state.decisions
        unmatched = f"{ANNOTATIONS} has {counted(decisions.unmatched, 'row')} of other runs or analytes, not used here."
        return {
            "decisions": int(decisions.table["labelled"].sum()) + len(decisions.notes),
            "warnings": self.state.amounts.warnings + [unmatched] * bool(decisions.unmatched),
        }

    def news(self, tab: Tab) -> dict[str, Any]:
        """Return the list anew, if anything has changed since the tab last looked."""
        return self._batch() if tab.seen < self.revisions.latest else {}

    def signal(self, item: int, traces: bool) -> dict[str, Any]:
        """Return the peaks and results of an item's analyte; with ``traces``, also the signals to draw."""
        state = self.state
        analyte = state.name_of(item)[1]
        described = describe_analyte(state, analyte)
        if not traces:
            return described
        names = filter(None, dict.fromkeys([analyte, state.amounts.standard_of(analyte)]))
        return described | describe_traces(state, np.concatenate([state.items_of(name) for name in names]))

    def preview(self, request: Changes) -> dict[str, Any]:
        """Return the first item's result as it would be. Nothing is saved."""
        item = request.changes[0].id
        results = self.state.results([self.state.name_of(item)[1]], self._plan(request).trial)
        return plain_rows(results[results["id"] == item])

    def decide(self, request: Changes) -> dict[str, Any]:
        """Save an action and return its ``analyte``; or, if it changes other runs, first return a ``preview``."""
        if request.previewed not in (None, self.revisions.latest):
            raise Outdated("Something has changed since the preview was made. Try again.")
        plan = self._plan(request)
        if plan.needs_preview and request.previewed is None:
            preview = {"title": plan.words, "revision": self.revisions.latest}
            return {"preview": preview | describe_differences(plan.differences)}
        self.deciding.save(plan, request.tab)
        return {"analyte": self.signal(request.changes[0].id, traces=False)}

    def catch_up(self, logged: bool = True) -> None:
        """Take in what someone else did to the file of annotations."""
        self.deciding.catch_up(logged)

    def annotations(self) -> pd.DataFrame:
        """Return the decisions to learn from."""
        return self.state.training_annotations()

    def compare(self, model: Model) -> dict[str, Any]:
        """Return what another model would change, as a sentence and a table."""
        state = self.state
        picker = self.source.picker(state.runs.study, model, state.picker.options).asking(per_trace=True)
        after = pd.DataFrame(totals(picker.picks(state.decisions.table), state.groups))
        before = pd.DataFrame(state.picks)
        # Weaker picks are left out, since in a blank any model picks other noise.
        quantifiable = np.fmax(state.picks["snr"], after["snr"].to_numpy()) >= QUANTIFIABLE_SN
        moved, redrawn = (quantifiable & changed for changed in _differences(before, after, _OTHER_AREA_LEARNED))
        shift = (after["net_area"] / before["net_area"].where(before["net_area"] > 0) - 1).where(redrawn)
        table = pd.DataFrame({"moved": moved, "redrawn": redrawn, "shift": 100 * shift}).groupby(state.analyte)
        table = table.agg({"moved": "sum", "redrawn": "sum", "shift": "median"})
        table.insert(0, "analyte", state.analyte_names)
        table = table[table["moved"] + table["redrawn"] > 0].sort_values(["moved", "redrawn"], ascending=False)
        table.columns = ["Analyte", "Runs with another peak", "Runs with another area", "Their median change (%)"]
        return {
            "summary": f"Of {quantifiable.sum():,} quantifiable picks (S/N {QUANTIFIABLE_SN:g} or more), "
            f"{moved.sum():,} would move to another peak, "
            f"and {redrawn.sum():,} more would change in net area by over {_OTHER_AREA_LEARNED:.0%}. "
            "Your decisions stand either way.",
            "table": plain_rows(table.head(_MOST_LISTED)),
        }

    def exporter(self, files: dict[str, object]) -> Callable[[Path], None]:
        """Return a function that writes one of ``exports`` as things stand now, by the way that the commands take."""
        state = self.state
        decisions = state.decisions.table
        sheet = state.amounts.sheet
        inputs = inputs_used(self.source, files, state.picker.options.baseline)
        rows = state.decisions.file.rows
        annotations = rows if rows["present"].notna().any() else None
        log = read_log(state.decisions.file.folder.path)
        settings = state.amounts.settings
        noted = state.item_of[list(state.decisions.notes)]
        accepted = [state.name_of(item) for item in noted[state.is_decided(noted)]]

        def write(path: Path) -> None:
            if path.name == "picks.csv":
                write_picks(state.picker.picks(decisions), path)
            elif self.stored and path.name == "skyline-changes.csv":
                self.stored.write_changes(decisions, state.picker.picks(decisions), path)
            elif path.name == "skyline-boundaries.csv":
                mark: Any = self.source.decimal_mark()
                write_picks(state.picker.picks(decisions), path, "skyline", decimal_mark=mark)
            else:
                picks = state.trace_picks(decisions)
                picks.loc[pd.MultiIndex.from_frame(picks[["run", "analyte"]]).isin(accepted), "review"] = ""
                found = quantify_picks(picks, sheet, settings)
                departed = list(departures(self.source.locked, found.curves)) if self.source.locked else []
                found = found.with_record(inputs | data_files_used(self.source), state.said + Messages([], departed))
                if path.suffix == ".pdf":
                    write_results(found, path, None, Evidence(self.source, picks, sheet, annotations, log))
                else:
                    write_results(found, *((None, path) if path.suffix == ".html" else (path, None)))

        return write

    def _batch(self) -> dict[str, Any]:
        amounts = self.state.amounts
        limits = vars(amounts.settings.limits)
        return {"batch": {"list": short_list(self.state), "failures": batch_failures(amounts), "limits": limits}}

    def _plan(self, request: Changes) -> Plan:
        items = [change.id for change in request.changes]
        match request.action:
            case "accept":
                for change in request.changes:
                    self._require_as_shown(change)
                return self.deciding.accept(items)
            case "apply":
                return self.deciding.apply(items[0])
            case "none in any run":
                return self.deciding.none_in_any_run(items[0])
        return self.deciding.correct({change.id: _decision(change) for change in request.changes})

    def _require_as_shown(self, change: Change) -> None:
        """An Accept says which peak the page showed. An Undo, or another tab, may have moved it since."""
        shown = np.array([change.start, change.end], float)
        now = [self.state.picks[name][change.id] for name in ("start_s", "end_s")]
        if change.present is not None and not np.allclose(shown, now, rtol=0, atol=_SAME_TIME_S, equal_nan=True):
            raise Outdated("The peak has changed since it was shown. Look at it, and accept it again.")


def _decision(change: Change) -> Decision | None:
    if change.present is None:
        return None
    times = change.apex, change.start, change.end
    if not change.present and any(time is not None for time in times):
        raise InputError("A decision that there is no peak has no times.")
    apex, start, end = (None if time is None else round(time, _DECIMALS) for time in times)
    return Decision(change.present, apex, start, end)


def _differences(before: pd.DataFrame, after: pd.DataFrame, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return which picks went to another peak, and which others changed in net area by more than ``share``."""
    stayed = are_one_peak(before, after) | (before["apex_s"].isna() & after["apex_s"].isna())
    other_area = (after["net_area"] - before["net_area"]).abs() > share * before["net_area"].abs()
    return ~stayed.to_numpy(), (stayed & other_area).to_numpy()
