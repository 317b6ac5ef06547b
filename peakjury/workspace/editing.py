"""What the page changes besides peaks: the sample sheet, the method, and the limits of the checks."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from difflib import SequenceMatcher
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

from peakjury.core.errors import InputError, held_back
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.formats.detect import format_of
from peakjury.formats.libraries.method_table import ROLES as METHOD_COLUMNS
from peakjury.formats.libraries.transitions import read_transitions
from peakjury.formats.skyline.document import is_document
from peakjury.formats.tables.table import write_table
from peakjury.quantitation.batch import Quantitation
from peakjury.quantitation.locked_curves import locked_settings
from peakjury.quantitation.settings import Limits
from peakjury.quantitation.sheet import SampleSheet, document_sheet, read_sample_sheet
from peakjury.quantitation.sheet_columns import COLUMNS, REQUIRED
from peakjury.quantitation.template import sheet_template
from peakjury.quantitation.workflow import TEMPLATE
from peakjury.workspace.chromatograms import Chromatograms
from peakjury.workspace.differences import differing_results
from peakjury.workspace.folder import LOG, ROLES, Contents, Folder, stamp
from peakjury.workspace.history import History, Step
from peakjury.workspace.journal import Entry, write_entries
from peakjury.workspace.messages import Setting, TableEdit
from peakjury.workspace.revisions import Outdated
from peakjury.workspace.sheet_file import sheet_with
from peakjury.workspace.table_file import TableFile
from peakjury.workspace.words import LIMIT_WORDS

_LIMITS = "limits"
_TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_MOST_CELLS = 200_000
"""A larger table would not pass in one request."""


class Home(Protocol):
    """What editing needs of the desk."""

    folder: Folder
    history: History
    loaded: Contents

    def took(self, role: str, path: Path, reload: bool) -> None:
        """Learn that the page has written a role's file; with ``reload``, it is yet to be read."""


def saved_limits(folder: Folder) -> Limits:
    """Return the limits that were set on the folder's page."""
    return Limits.changed(folder.recall(_LIMITS))


class Editing:
    """Each change is checked before it is written, is logged, and can be undone."""

    def __init__(self, home: Home, state: Chromatograms) -> None:
        self.home = home
        self.folder = home.folder
        self.state = state

    def table(self, role: str) -> dict[str, Any]:
        """Return the cells of the sheet or the method, or why there are none."""
        role = self._in_use(role)
        if role not in self.home.loaded.taken:
            return {"file": ""}
        source = Path(self.home.loaded.taken[role])
        version = _version(source)
        with tempfile.TemporaryDirectory() as scratch:
            table = self._read(role, self._as_table(source, scratch))
        described = {"file": source.name, "version": version, "inPlace": self._is_editable(source)}
        known = list(COLUMNS) if role == "samples" else []
        return described | {
            "header": table.header,
            "rows": table.below_header(),
            "titles": table.titles,
            "known": known,
        }

    def edit_table(self, edit: TableEdit) -> None:
        """Save the cells of the sheet or the method."""
        role = self._in_use(edit.role)
        source = Path(self.home.loaded.taken.get(role, ""))
        if not source.is_file() or _version(source) != edit.version:
            raise Outdated(f"The {ROLES[role]} has changed since you began. Discard your changes to see it.")
        if any(len(row) != len(edit.header) for row in edit.rows):
            raise InputError("Each row needs a cell in every column.")
        with tempfile.TemporaryDirectory() as scratch:
            old = self._read(role, self._as_table(source, scratch))
        new = old.edited(edit.header, edit.rows)
        self._save(role, f"Edit the {ROLES[role]}", old, new, list(_changed_rows(ROLES[role], old, new)))

    def set_in_sheet(self, setting: Setting) -> None:
        """Exclude a run or take it back in, or set an analyte's curve or weighting."""
        state = self.state
        state.revisions.require([setting.id])
        amounts = state.amounts
        run, analyte = state.name_of(setting.id)
        design = amounts.design_for(analyte)
        at = state.injection[state.run[setting.id]]
        if setting.column == "exclude":
            analyte = "" if setting.whole_run else analyte
            before = design.exclusion[at]
            deed = "Take back in" if setting.value == "no" else "Exclude"
            words = f"{deed} {run} for {analyte or 'all analytes'}"
        else:
            run = ""
            before = amounts.outcomes[design.analyte].curve[setting.column]
            words = f"Set the {setting.column} of {analyte} to {setting.value}"
        if amounts.sheet is None or analyte not in ("", *amounts.designs) or (run and design.unlisted[at]):
            raise InputError("Only what the sample sheet lists and quantifies can be set.")
        source = Path(str(amounts.sheet.source))
        if stamp(source) != self.home.loaded.stamps["samples"]:
            raise Outdated(f"{source.name} has just been edited. Try again in a moment.")
        with tempfile.TemporaryDirectory() as scratch:
            path = self._as_table(source, scratch)
            sheet = amounts.sheet if path == source else read_sample_sheet(path)
            new = sheet_with(sheet, state.run_names, state.analyte_names, (run, analyte), setting.column, setting.value)
            old = self._read("samples", path)
        self._save("samples", words, old, new, [Entry(setting.column, run, analyte, before, setting.value)])

    def write_template(self) -> None:
        """Write a sample sheet to fill in."""
        amounts = self.state.amounts
        target = self.folder.free_name(TEMPLATE)
        write_table(sheet_template(Quantitation.gather([*amounts.outcomes.values()], amounts.settings)), target)
        self.folder.answer({"samples": target.name})
        self.home.took("samples", target, reload=True)

    def set_limit(self, name: str, value: str) -> None:
        """Change the limit of a check."""
        if self.state.runs.source.locked:
            raise InputError("The limits are part of the locked method. Change its column limits under Method.")
        new = getattr(Limits.changed({name: value.replace(",", ".")}), name)
        if name == "confidence" and new > 1:
            raise InputError(f"A confidence is from 0 to 1, so {value} cannot be its limit.")
        before = {name: getattr(self.state.amounts.settings.limits, name)}
        step = Step(f"Change the limit “{LIMIT_WORDS[name].name}”", "limits", before, {name: new})
        self.take_step(step, step.words)
        self.home.history.add(step)

    def take_step(self, step: Step, words: str) -> None:
        """Undo or redo a change of a file or a limit."""
        if step.kind == "limits":
            self._take_limits(step.before, step.after, words)
            return
        (((role, path), content),) = step.after.items()
        if (
            self.home.loaded.taken.get(role) != str(path)
            or not path.is_file()
            or path.read_bytes() != step.before[role, path]
        ):
            raise Outdated(f"“{step.words}” is left as it is, because the {ROLES[role]} has changed since.")
        old = self._read(role, path)
        self._write(role, path, content, words)
        self._log(_changed_rows(ROLES[role], old, self._read(role, path)))

    def _take_limits(self, before: Mapping[str, float], after: Mapping[str, float], words: str) -> None:
        state = self.state
        if state.runs.source.locked:
            raise Outdated("That limit is left as it is, because the method has been locked since.")
        limits = replace(state.amounts.settings.limits, **after)
        self.folder.remember(_LIMITS, dict(asdict(limits).items() - asdict(Limits()).items()))
        self._log(Entry(f"limit {name}", "", "", f"{before[name]:g}", f"{after[name]:g}") for name in after)
        results = state.results()
        state.amounts.take_limits(limits)
        state.rejudge(state.analyte_names)
        self.home.history.tell(words, differing_results(results, state.results()))

    def _save(self, role: str, words: str, old: TableFile, new: TableFile, entries: list[Entry]) -> None:
        """A workbook, a document or a file outside the folder is left alone, and goes on as a copy in the folder."""
        source = Path(self.home.loaded.taken[role])
        in_place = self._is_editable(source)
        target = (
            source if in_place else self.folder.free_name(TEMPLATE if is_document(source) else f"{source.stem}.csv")
        )
        before = source.read_bytes() if in_place else old.content()
        copied = "" if in_place else f". The {ROLES[role]} is now {target.name}, a copy of {source.name}"
        self._write(role, target, new.content(), words + copied)
        self._log(entries)
        self.home.history.add(Step(words, "file", {(role, target): before}, {(role, target): new.content()}))

    def _write(self, role: str, target: Path, content: bytes, words: str) -> None:
        state = self.state
        sheets: list[SampleSheet] = []

        def write_and_check(scratch: Path) -> None:
            scratch.write_bytes(content)
            try:
                with held_back():
                    if role == "samples":
                        sheets.append(replace(read_sample_sheet(scratch), source=target))
                        state.amounts.designs_under(sheets[0])
                    elif role == "locked":
                        locked_settings(LockedMethod.read(scratch))
                    else:
                        read_transitions(scratch)
            except InputError as error:
                raise InputError(str(error).replace(str(scratch), target.name)) from None

        self.folder.replace(target, write_and_check, keep=True)
        if self.home.loaded.taken.get(role) != str(target):
            self.folder.answer({role: target.name})
        results = state.results()
        old = state.amounts.sheet
        same_order = bool(sheets and old and old.stated_order() == sheets[0].stated_order())
        changed = state.amounts.take(sheets[0]) if same_order and old and _runs(old) == _runs(sheets[0]) else None
        self.home.took(role, target, reload=changed is None)
        if changed is not None:
            state.rejudge(changed)
            self.home.history.tell(words, differing_results(results, state.results(changed)))

    def _in_use(self, role: str) -> str:
        """A locked method takes the place of the transition list."""
        return "locked" if role == "transitions" and "locked" in self.home.loaded.taken else role

    def _is_editable(self, source: Path) -> bool:
        return source.suffix.lower() in _TEXT_ENDINGS and source.parent == self.folder.path

    @staticmethod
    def _as_table(source: Path, scratch: str) -> Path:
        """Return a file with the cells. Those of a Skyline document are written to the scratch folder."""
        if not is_document(source):
            return source
        write_table(document_sheet(source), Path(scratch, TEMPLATE))
        return Path(scratch, TEMPLATE)

    @staticmethod
    def _read(role: str, path: Path) -> TableFile:
        if role == "samples":
            return TableFile.read(path, COLUMNS, REQUIRED)
        if not format_of(path).is_table:
            raise InputError(f"{path.name} is not a table, so it cannot be edited here.")
        table = TableFile.read(path, METHOD_COLUMNS, ())
        if len(table.rows) * len(table.header) > _MOST_CELLS:
            raise InputError(f"{path.name} is too large to be edited here. Edit it in a spreadsheet, and save it.")
        return table

    def _log(self, entries: Iterable[Entry]) -> None:
        write_entries(self.folder.path / LOG, entries)


def _runs(sheet: SampleSheet) -> set[str]:
    """Other runs in a sheet may bring in other files."""
    return set(sheet.rows["run"]) - {""}


def _version(path: Path) -> str:
    return hashlib.sha256(repr((str(path), stamp(path))).encode()).hexdigest()


def _changed_rows(what: str, old: TableFile, new: TableFile) -> Iterator[Entry]:
    """Yield an entry of the log for each row that differs."""
    before, after = (
        [", ".join(row).rstrip(", ") for row in (table.header, *table.below_header())] for table in (old, new)
    )
    for kind, old_first, old_last, new_first, new_last in SequenceMatcher(None, before, after, False).get_opcodes():
        if kind != "equal":
            rows = zip_longest(before[old_first:old_last], after[new_first:new_last], fillvalue="")
            yield from (Entry(what, "", "", *pair) for pair in rows)
