"""What a folder holds: its runs, and the method, sample sheet, model and decisions beside them."""

import json
import logging
import os
import shutil
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from peakjury.core.errors import InputError, Messages, held_back, log, recorded, some
from peakjury.core.files import check_writable, statuses, whole_file
from peakjury.formats.context import current, reading
from peakjury.formats.detect import format_of
from peakjury.formats.folders import Search, is_hidden, is_paper, list_files
from peakjury.formats.libraries.locked import is_locked
from peakjury.formats.options import ReadOptions
from peakjury.formats.readers import TABLE
from peakjury.formats.skyline.document import iter_document
from peakjury.formats.skyline.documents import Documents, decisions_folder
from peakjury.formats.tables.table import read_table
from peakjury.quantitation.provenance import LOG
from peakjury.quantitation.sheet import read_sample_sheet
from peakjury.quantitation.sheet_columns import COLUMNS
from peakjury.quantitation.workflow import runs_of

ANNOTATIONS = "annotations.csv"
MODEL = "model.pjm"
OWN = ".peakjury"
"""The subfolder for what is not the user's: the lock, the answers to questions, and earlier versions of files."""
ROLES = {
    "transitions": "transition list",
    "locked": "locked method",
    "samples": "sample sheet",
    "model": "model",
    "earlier": "earlier decisions",
}
SUBFOLDER = "subfolder/"
"""Before a subfolder's name, in an answer. Any text but an empty one means that its runs are read."""
_CHOICES = "choices"
_ROLE_OF_FORMAT = {"transitions": "transitions", "samples": "samples", "annotations": "earlier"}

Stamp = tuple[int, int] | None


def stamp(path: Path) -> Stamp:
    """Return what changes when a file or a run's folder does; ``None`` if there is no such file."""
    try:
        parts = statuses(path)
    except OSError:
        return None
    return max(part.st_mtime_ns for part in parts), sum(part.st_size for part in parts)


@dataclass(frozen=True)
class Contents:
    """The files of a folder, by what they are for."""

    data: dict[Path, Stamp]
    taken: dict[str, str] = field(default_factory=dict)
    """By role: a path, or the address of a registered model. A role that nothing fills is left out."""
    candidates: dict[str, list[str]] = field(default_factory=dict)
    """By role that the command line leaves open: the names of the files that could fill it."""
    unclear: list[str] = field(default_factory=list)
    """The roles about which the user must be asked."""
    stamps: dict[str, Stamp] = field(default_factory=dict)
    """Of the files taken."""
    subfolders: dict[str, bool] = field(default_factory=dict)
    """Those with further runs, each with whether the user has chosen to read them all."""
    unreadable: set[Path] = field(default_factory=set)
    """The runs whose format cannot even be told."""
    others: list[Path] = field(default_factory=list)
    """The files that are no runs."""
    said: Messages = field(default_factory=Messages)
    """In the search for the runs."""
    passed_over: list[str] = field(default_factory=list)
    """Sentences on files that could fill a role, and are not in use."""

    def version(self, role: str) -> object:
        """Return what changes when the role's file is edited or replaced."""
        return self.taken.get(role), self.stamps.get(role)

    def taking(self, role: str, path: Path) -> "Contents":
        """Return the contents with this file, as it is now, in the role."""
        return replace(self, taken=self.taken | {role: str(path)}, stamps=self.stamps | {role: stamp(path)})

    def changed_since(self) -> list[str]:
        """Return the names of the files in use that are no longer as they were."""
        stamps = self.data | {Path(name): self.stamps[role] for role, name in self.taken.items()}
        return [path.name for path, was in stamps.items() if stamp(path) != was]

    def unused(self, folder: Path) -> list[str]:
        """Return the files that have no role, but for those that peakjury keeps there."""
        own = {ANNOTATIONS, LOG, *chain(*self.candidates.values())}
        names = (path.relative_to(folder).as_posix() for path in self.others if str(path) not in self.taken.values())
        return [name for name in names if name not in own]

    def in_words(self) -> str:
        """Return what was taken."""
        files = "the data file" + "s" * (len(self.data) > 1)
        roles = [f"the {ROLES[role]} {name}" for role, name in self.taken.items()]
        return "; ".join([f"{files} {some(file.name for file in self.data)}", *roles])


class Folder:
    """A folder of runs. ``given`` has the roles that the command line fills."""

    def __init__(self, path: Path, given: Mapping[str, str], document: Path | None = None) -> None:
        self.path = path
        self.document = document
        """A Skyline document outside the folder, which then holds all of its runs."""
        self.given = dict(given)
        self._given_up: dict[str, str] = {}
        """Those of ``given`` that the page has replaced, as by a copy that it can edit."""
        self.own = path / OWN

    @classmethod
    def beside(cls, document: Path, given: Mapping[str, str]) -> "Folder":
        """Return the folder for the decisions on a Skyline document. It is made only if the document can be read."""
        with held_back():
            next(iter_document(document), None)
        path = decisions_folder(document)
        check_writable(path / ANNOTATIONS)
        return cls(path, given, document)

    def snapshot(self) -> dict[str, Stamp]:
        """Return what changes when a file that may matter is added, removed or edited, but for the annotations."""
        files = [Path(name) for name in (*self.given.values(), *self._given_up.values())]
        files += [self.document] if self.document else []
        for parent, folders, names in os.walk(self.path):
            runs = [name for name in folders if format_of(Path(parent, name)).kind]
            folders[:] = [name for name in folders if not is_hidden(name) and name not in runs]
            files += [Path(parent, name) for name in names + runs if not is_hidden(name)]
        return {str(file): stamp(file) for file in files if file.name != ANNOTATIONS and not is_paper(file.name)}

    def require_runs(self, options: ReadOptions) -> None:
        """Refuse a folder without data, before anything is written in it."""
        with reading(options, check=False), held_back():
            list_files(self.document or self.path)

    def survey(self, growing: Collection[str] = (), in_use: Mapping[str, str] | None = None) -> Contents:
        """Return the contents, without the runs that are ``growing``.

        A role goes to the file that was chosen for it, or else to the only one that fits. While that is unclear,
        the file ``in_use`` keeps it.
        """
        candidates: dict[str, list[str]] = {role: [] for role in ROLES}
        for file in sorted(self.path.iterdir()):
            if role := _role_of(file):
                candidates[role].append(file.name)
        if (self.path / ANNOTATIONS).exists():
            candidates["earlier"] = []
        candidates = {role: names for role, names in candidates.items() if names and role not in self.given}
        taken = dict(self.given)
        unclear = []
        passed_over = []
        answers = self.recall(_CHOICES)
        for role, names in candidates.items():
            # Decisions in another file may be another program's picks, so they are never taken unasked.
            only = names[0] if len(names) == 1 and role != "earlier" else None
            name = answers[role] if answers.get(role) in ("", *names) else only
            if name is None:
                unclear.append(role)
                name = next((each for each in names if str(self.path / each) == (in_use or {}).get(role)), "")
            if name:
                taken[role] = str(self.path / name)
            if role != "earlier" or role in unclear:
                passed_over += self._passed_over(role, names, taken.get(role), role in unclear)
        if self.document:
            runs = Contents({self.document: stamp(self.document)})
        else:
            runs = self._runs(taken.get("samples"), answers, set(map(Path, growing)))
        if documents := Documents(runs.data):
            document = documents.only("The page opens")
            sheet = Path(taken.setdefault("samples", str(document)))
            if (stamp(sheet) or ()) < (stamp(document) or ()):
                runs.said.warnings.append(
                    f"{document.name} is newer than the sample sheet in use, {sheet.name}. Sample types and "
                    "concentrations that you changed in Skyline count only if you change them there too."
                )
        stamps = {role: stamp(Path(name)) for role, name in taken.items()}
        return replace(
            runs, taken=taken, candidates=candidates, unclear=unclear, stamps=stamps, passed_over=passed_over
        )

    def _runs(self, sheet: str | None, answers: Mapping[str, str], growing: set[Path]) -> Contents:
        """Return the contents with only the runs, and the subfolders that have more."""
        named = []
        with held_back(), suppress(InputError):  # what is wrong with the sheet is shown when it is used
            named = runs_of(read_sample_sheet(sheet)) if sheet else []
        chosen = [key.removeprefix(SUBFOLDER) for key, yes in answers.items() if key.startswith(SUBFOLDER) and yes]
        search = Search(self.path, ignored=growing)
        with recorded(logging.INFO) as said:  # the terminal need not list the sheet and the method as left out
            try:
                data = search.runs(named, chosen)
            except InputError:
                if not growing:
                    raise
                raise InputError("The runs are still being copied. They are read as soon as they are whole.") from None
            if waiting := [path.name for path in growing if path.suffix in {file.suffix for file in data}]:
                log.warning(f"Waiting for {some(sorted(waiting))}, still being copied or written.")
            further = search.offers(data)
            for name, count in further.items():
                if SUBFOLDER + name not in answers:
                    log.warning(f"The subfolder {name!r} has {count:,} more runs. To read them, choose it under Files.")
        unreadable = set(current().findings.unreadable)
        subfolders = dict.fromkeys(further, False) | {name: True for name in chosen if (self.path / name).is_dir()}
        return Contents(
            {file: stamp(file) for file in data},
            subfolders=subfolders,
            said=said,
            unreadable=unreadable,
            others=search.left_out,
        )

    def answer(self, answers: Mapping[str, str]) -> None:
        """Remember which file, by name, fills each role; an empty name means none."""
        self.remember(_CHOICES, self.recall(_CHOICES) | dict(answers))
        for role in answers:
            if role in self.given:
                self._given_up[role] = self.given.pop(role)

    def remember(self, name: str, values: Mapping[str, Any]) -> None:
        """Save something of the page's own."""
        with whole_file(self.own / f"{name}.json", rescue=False) as scratch:
            scratch.write_text(json.dumps(values), encoding="utf-8")

    def recall(self, name: str) -> dict[str, Any]:
        """Return what ``remember`` saved. If that is lost, the user is asked again."""
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.own / f"{name}.json").read_text(encoding="utf-8")))
        return {}

    def earlier_copy(self, path: Path) -> Path:
        """Return a new name under which to keep a version of a file."""
        (self.own / "earlier").mkdir(parents=True, exist_ok=True)
        return self.own / "earlier" / f"{datetime.now():%Y%m%d-%H%M%S-%f}-{path.name}"

    def free_name(self, name: str) -> Path:
        """Return a path in the folder that no file has."""
        path = self.path / name
        return self.free_name(f"{path.stem}-new{path.suffix}") if path.exists() else path

    def replace(self, path: Path, write: Callable[[Path], object], keep: bool) -> None:
        """Have ``write`` fill a file that then takes the place of ``path``. With ``keep``, the old one is copied."""
        with whole_file(path, rescue=False) as scratch:
            write(scratch)
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if path.exists():
                shutil.copymode(path, scratch)
            if keep and path.exists():
                shutil.copyfile(path, self.earlier_copy(path))

    def _passed_over(self, role: str, names: list[str], taken: str | None, unclear: bool) -> list[str]:
        """Return a sentence on the files that could fill a role, if the user may think that they are in use."""
        in_use = f"The {ROLES[role]} in use is {Path(taken).name if taken else 'none'}."
        files = [self.path / name for name in names] + [Path(name) for name in [self._given_up.get(role)] if name]
        answered = (stamp(self.own / f"{_CHOICES}.json") or (0, 0))[0]
        others = [file for file in files if str(file) != taken and (unclear or (stamp(file) or (0, 0))[0] > answered)]
        why = "could be used" if unclear else "was saved after you chose"
        words = f"{some(file.name for file in others)} {why}, but is not in use. {in_use} Choose under Files."
        return [words] if others else []


def _role_of(file: Path) -> str | None:
    if not file.is_file() or is_hidden(file.name) or is_paper(file.name):
        return None
    if file.suffix.lower() == ".pjm":
        return "model"
    try:
        found = format_of(file)
        role = "samples" if found is TABLE and _is_sheet(file) else _ROLE_OF_FORMAT.get(found.role)
        if found.is_table and is_locked(file):
            return "locked"
        if role in ("earlier", "samples") and file.suffix.lower() != ".osw" and _is_output(file):
            return None
    except InputError:
        return None
    return role


def _is_sheet(file: Path) -> bool:
    """Know a sheet also by the spellings that instruments' worklists use, such as ``Data File`` and ``Type``."""
    return {"run", "sample_type"} <= set(read_table(file, COLUMNS, text=COLUMNS, preview=True))


def _is_output(file: Path) -> bool:
    """Tell exported picks and results, which have the columns of decisions and of a sheet, but which nobody wrote."""
    columns = dict.fromkeys(("run", "analyte", "confidence"), ())  # of a workbook, this finds the tab of results
    return "confidence" in read_table(file, columns, text=columns, preview=True)
