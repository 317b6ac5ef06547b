"""Locking the method of an open folder: first a preview of what would change, then the file."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from peakjury.core.errors import InputError, recorded
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.formats.libraries.locked import locked_table
from peakjury.formats.tables.table import write_table
from peakjury.quantitation.locked_curves import locked_settings
from peakjury.quantitation.locking.search import Search, search_method
from peakjury.workspace.chromatograms import Chromatograms
from peakjury.workspace.differences import counted, describe_differences, differing_results
from peakjury.workspace.folder import LOG, Folder
from peakjury.workspace.journal import Entry, write_entries
from peakjury.workspace.revisions import Outdated

LOCKED = "locked.csv"


@dataclass(frozen=True, eq=False)
class Proposal:
    """A locked method that the analyst has yet to accept, and the state from which it was made."""

    state: Chromatograms
    revision: int
    search: Search
    preview: dict[str, Any]

    @classmethod
    def of(cls, state: Chromatograms) -> Self:
        """Search the settings, and work out which results they would change."""
        runs = state.runs
        if runs.source.locked:
            raise InputError("The method is locked already. Edit it under Method, or choose none under Files.")
        revision = state.revisions.latest
        sheet = state.amounts.sheet
        with recorded() as said:
            search = search_method(
                state.picker, runs.method, state.decisions.table, sheet, state.amounts.settings, runs.source.options
            )
        picker = replace(runs.source, locked=search.method).picker(runs.study, state.model, PickOptions())
        locked = Chromatograms(runs, picker, state.decisions)
        locked.take_sheet(sheet, locked_settings(search.method))
        preview = describe_differences(differing_results(state.results(), locked.results()))
        chosen = len(search.analytes) - int(search.analytes["default"].sum())
        words = (
            "From then on, each analyte is integrated the same way in every run, and a new run changes no earlier "
            f"area. Boundaries that you drew stay. For {counted(chosen, 'analyte')}, another setting than the default "
            "did better."
        )
        return cls(state, revision, search, preview | {"words": " ".join([words, *said.warnings, preview["words"]])})

    def save(self, state: Chromatograms, folder: Folder) -> str:
        """Write the method in the folder, which uses it from now on. Return its name."""
        if state is not self.state or state.revisions.latest != self.revision:
            raise Outdated("Something has changed since the preview was made. Press Lock again.")
        path = folder.free_name(LOCKED)
        folder.replace(path, partial(write_table, locked_table(self.search.method.rows)), keep=False)
        write_entries(folder.path / LOG, [Entry("locked method", "", "", "", path.name)])
        folder.answer({"locked": path.name})
        return path.name
