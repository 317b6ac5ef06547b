"""An open folder: loading it, watching it, and doing what the page asks, one request at a time."""

import contextvars
import os
import secrets
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from peakjury.core.errors import InputError, log, recorded, some
from peakjury.ensemble.model import Model
from peakjury.formats.context import Findings, reading
from peakjury.quantitation.locking.workflow import record_search
from peakjury.workspace.chromatogram_session import RESULTS, ChromatogramSession
from peakjury.workspace.editing import Editing
from peakjury.workspace.folder import ANNOTATIONS, LOG, MODEL, ROLES, SUBFOLDER, Contents, Folder, Stamp, stamp
from peakjury.workspace.history import History, Step
from peakjury.workspace.jobs import Job, explain, in_background
from peakjury.workspace.journal import Entry, write_entries
from peakjury.workspace.learning import Learning, Session, register
from peakjury.workspace.locking import Proposal
from peakjury.workspace.messages import Request, Retracing, Setting
from peakjury.workspace.revisions import Outdated
from peakjury.workspace.sessions import DeskOptions, changed_roles, hand_over, make_session
from peakjury.workspace.watch import Watch

_LOOK_EVERY_S = 2.0
_MOST_NOTES = 50
_EXPORT_WAITS_S = 120


class Desk:
    """Hold ``lock`` for any call other than ``start`` and ``stop``."""

    def __init__(self, folder: Folder, options: DeskOptions) -> None:
        self.folder = folder
        self.options = options
        self.lock = threading.RLock()
        self.context = contextvars.copy_context()
        self.session: Session | None = None
        self.generation = ""
        """Changes with the session, whose items are then numbered anew."""
        self.contents = Contents({})
        """The last survey."""
        self.job = Job("Opening the folder")
        self.learning: Learning | None = None
        self.proposal: Proposal | None = None
        self.notes: list[str] = []
        self.problems = dict.fromkeys(("folder", "sheet", "annotations", "registry"), "")
        """What is wrong now."""
        self.accepted = ""
        """What became of the last model or locked method that was accepted."""
        self.history = History()
        self.loaded = Contents({})
        """What the session was made from."""
        self._looked_at: dict[str, Stamp] = {}
        self._loads_begun = 0
        self._loads_ended = 0
        self._load_ended = threading.Condition()
        self._wake = threading.Event()
        self._stopped = False

    def start(self) -> None:
        """Load the folder in the background, and again whenever it changes."""
        in_background(self._watch, self.context)

    def stop(self) -> None:
        """Take no more requests. A decision that is being saved is saved first."""
        with self.lock:
            self._stopped = True
            self.session = None
            self._wake.set()

    def status(self, request: Request) -> dict[str, Any]:
        """Return all that the page shows outside the plots, with what has changed for this tab."""
        contents = self.contents
        in_use = self.loaded if self.session else contents
        status: dict[str, Any] = {
            "generation": self.generation,
            "progress": self.job.progress() if self.job.running else None,
            "problems": [text for text in self.problems.values() if text],
            "notes": [note.replace(f"{self.folder.path}{os.sep}", "") for note in (*in_use.said.warnings, *self.notes)],
            "passedOver": contents.passed_over,
            "accepted": self.accepted,
            **self.history.describe(),
            "files": {
                "data": [file.name for file in contents.data],
                "taken": {role: self._short(name) for role, name in in_use.taken.items()},
                "candidates": contents.candidates,
                "unclear": contents.unclear,
                "subfolders": contents.subfolders,
                "unused": contents.unused(self.folder.path),
            },
        }
        if self.session and request.generation == self.generation:
            status |= {"revision": self.session.revisions.latest, "news": self.session.news(request.sender)}
            status |= {"summary": self.session.summary(), "learning": self.learning and self.learning.describe()}
        return status

    def session_for(self, request: Request) -> Session:
        """Return the session to whose items a request refers."""
        if self.session is None or request.generation != self.generation:
            raise Outdated(
                "The folder has been loaded anew, and its results may have changed. Look at them, and try again."
            )
        return self.session

    def catch_up(self) -> None:
        """Take in an edit of the annotations, or raise what is wrong with it."""
        try:
            if self.session:
                self.session.catch_up()
        except Exception as error:  # whatever it is, the file must not be overwritten, nor the watching end
            self.problems["annotations"] = f"No decision can be saved until this is mended: {explain(error)}"
            raise InputError(self.problems["annotations"]) from None
        self.problems["annotations"] = ""

    def answer(self, answers: Mapping[str, str]) -> None:
        """Take the user's choice among the files that were offered."""
        for role, name in answers.items():
            if role.removeprefix(SUBFOLDER) in self.contents.subfolders and role.startswith(SUBFOLDER):
                continue
            if role not in self.contents.candidates or name not in ("", *self.contents.candidates[role]):
                raise InputError(f"{name!r} is not among the files offered as {role!r}.")
        self.folder.answer(answers)
        self.contents = replace(self.contents, unclear=[], passed_over=[])
        self._wake.set()

    def study(self) -> dict[str, Any] | None:
        """Return what the page needs of a newly loaded folder. Spectra and maps have a page of their own."""
        if self.session is None:
            return None
        own = self.session.page() if isinstance(self.session, ChromatogramSession) else {"otherPage": True}
        return own | {"generation": self.generation, "revision": self.session.revisions.latest}

    def chromatograms_for(self, request: Request) -> ChromatogramSession:
        """Return the session of a request that only chromatograms have."""
        session = self.session_for(request)
        if not isinstance(session, ChromatogramSession):
            raise InputError("This is for chromatograms only.")
        return session

    def editing(self, request: Request) -> Editing:
        """Return what changes the sheet, the method and the limits. Only a request with an item can be out of date."""
        if not isinstance(request, Setting):
            request = request.model_copy(update={"generation": self.generation})
        return Editing(self, self.chromatograms_for(request).state)

    def took(self, role: str, path: Path, reload: bool) -> None:
        """Learn that the page has written a role's file; with ``reload``, it is yet to be read."""
        self.loaded = self.loaded.taking(role, path)
        if reload:
            self.loaded = replace(self.loaded, stamps=self.loaded.stamps | {role: None})
            self._wake.set()

    def retrace(self, request: Retracing) -> None:
        """Undo or redo."""
        session = self.chromatograms_for(request)
        self.catch_up()

        def take(step: Step, words: str) -> None:
            if step.kind == "decisions":
                session.deciding.take_step(step, words, request.tab)
            else:
                self.editing(request).take_step(step, words)

        self.history.go(request.way, request.number, take)

    def wait_for_folder(self) -> None:
        """Return once what has changed in the folder is read, or refuse. Call it without the lock."""
        now = self.folder.snapshot()
        with self._load_ended:
            wanted = self._loads_begun + (now != self._looked_at)
            if now != self._looked_at:
                self._wake.set()
            if not self._load_ended.wait_for(lambda: self._loads_ended >= wanted, _EXPORT_WAITS_S):
                raise InputError("The folder has changed, and is still being read. Export once the page has it.")

    def propose_locking(self, request: Request) -> dict[str, Any]:
        """Return what locking the method would change."""
        state = self.chromatograms_for(request).state
        if fault := self.problems["sheet"]:
            raise InputError(fault)
        self.catch_up()
        self.proposal = Proposal.of(state)
        return self.proposal.preview

    def lock_method(self, request: Request) -> None:
        """Save the method that was previewed, and pick with it from now on."""
        state = self.chromatograms_for(request).state
        proposal = self.proposal
        if proposal is None:
            raise Outdated("There is no method to lock. Press Lock again.")
        self.catch_up()
        name = proposal.save(state, self.folder)
        self.proposal = None
        self.accepted = f"The locked method is saved as {name}. Copy it to the next batch's folder."
        self._wake.set()
        if self.options.track:
            logged = proposal.search, self.folder.path.name, None, self.folder.path / name
            threading.Thread(target=record_search, args=logged, daemon=False).start()

    def learn(self, request: Request) -> None:
        """Start training on the decisions so far."""
        session = self.session_for(request)
        if self.learning and self.learning.job.running:
            return
        self.catch_up()
        annotations = session.annotations()
        if not annotations["present"].any():
            raise InputError("There is nothing to learn from yet. Accept or correct a peak first.")
        self.learning = Learning(session, annotations, self.options.workers.jobs)
        in_background(self.learning.run, self.context)

    def discard(self) -> None:
        """Forget a training that has ended."""
        if self.learning and not self.learning.job.running:
            self.learning = None

    def accept(self) -> None:
        """Save the learned model in the folder, register it, and pick with it from now on."""
        if not (self.learning and (model := self.learning.model)):
            raise InputError("There is no learned model to accept. Press Learn.")
        self.folder.replace(self.folder.path / MODEL, model.save, keep=True)
        self._log(Entry("model", "", "", self._short(self.contents.taken.get("model", "bundled")), MODEL))
        self.folder.answer({"model": MODEL})
        self.learning = None
        self.accepted = f"The learned model is saved as {MODEL}."
        self._wake.set()
        if self.options.track:
            # Not a daemon, so that stopping the server just after does not lose the registration.
            threading.Thread(target=self._register, args=(model, list(self.contents.data)), daemon=False).start()

    def exporter(self, request: Request, name: str) -> Callable[[Path], None]:
        """Return the function that writes an export. It needs no lock."""
        session = self.session_for(request)
        if name not in session.exports:
            raise InputError(f"There is no export {name!r}. Give one of {some(session.exports, 5)}.")
        self.catch_up()
        loaded = self.loaded
        taken = loaded.taken
        annotations = self.folder.path / ANNOTATIONS
        write = session.exporter(
            {
                "sample sheet": taken.get("samples"),
                **({"locked method": taken["locked"]} if "locked" in taken else {"method": taken.get("transitions")}),
                "annotations": annotations if annotations.exists() else None,
                "model": taken.get("model", "bundled"),
            }
        )
        if name not in RESULTS:
            return write
        if fault := self.problems.get("sheet"):
            raise InputError(fault)

        def write_results(path: Path) -> None:
            write(path)
            # Only now is it sure that the checksums in it are those of the files that were read.
            if changed := loaded.changed_since():
                raise InputError(f"{some(changed)} has changed since it was read. Export again once the page has it.")

        return write_results

    def _register(self, model: Model, data: list[Path]) -> None:
        def work() -> None:
            if address := register(model, data, self.options.name):
                self.accepted = f"The learned model is saved as {MODEL}, and registered in MLflow as {address}."

        job = Job("Registering")
        job.run(work)
        self.problems["registry"] = " ".join([*job.notes, job.error]).strip()

    def _short(self, name: str) -> str:
        return Path(name).name if Path(name).parent == self.folder.path or Path(name) == self.folder.document else name

    def _log(self, entry: Entry) -> None:
        write_entries(self.folder.path / LOG, [entry])

    def _watch(self) -> None:
        annotations = self.folder.path / ANNOTATIONS
        watch = Watch(self.folder.snapshot)
        tried_with = stamp(annotations)
        asked = True
        if watch.has_fresh_files(_LOOK_EVERY_S):
            self._wake.wait(_LOOK_EVERY_S)
            self._wake.clear()
        while not self._stopped:
            mended = self.job.error and stamp(annotations) != tried_with
            if watch.look() or asked or mended:
                tried_with = stamp(annotations)
                self.job = Job("Reading what changed in the folder" if self.session else "Opening the folder")
                with self._load_ended:
                    self._loads_begun += 1
                    self._looked_at = self.folder.snapshot()
                self.job.run(partial(self._load, watch.take()))
                self.problems["folder"] = self.job.error
                with self._load_ended:
                    self._loads_ended = self._loads_begun
                    self._load_ended.notify_all()
                if self.job.error:
                    log.warning("%s", self.job.error)
            with self.lock, suppress(InputError):  # the page shows it among the problems
                self.catch_up()
            if asked := self._wake.wait(_LOOK_EVERY_S):
                self._wake.clear()

    def _load(self, growing: list[str]) -> None:
        """Survey the folder, and redo what its changes call for. The old session serves until the new one is ready."""
        with reading(self.options.reading, check=False) as context:
            context.findings = Findings()
            with self.lock:
                contents = self.contents = self.folder.survey(growing, self.loaded.taken)
                old = self.loaded
            if contents.unclear and not self.session:
                roles = " and the ".join(ROLES[role] for role in contents.unclear)
                log.info("The page asks which file holds the %s.", roles)
                return
            changed = changed_roles(old, contents)
            if self.session and not changed:
                with self.lock:
                    self.loaded = replace(self.loaded, said=contents.said)
                return
            with recorded() as said:
                session, fault = make_session(self.folder, self.options, contents, changed, self.session, self.history)
            self.problems["sheet"] = fault and f"There are no concentrations until this is mended: {fault}"
        if isinstance(session, ChromatogramSession):
            said = session.state.runs.said + said
            session.state.said = contents.said + said
        with self.lock:
            if self._stopped:
                return
            with suppress(InputError):  # so that decisions which the file has just lost are put back
                self.catch_up()
            session.catch_up(logged=False)  # with the decisions that were made meanwhile
            if isinstance(session, ChromatogramSession) and isinstance(self.session, ChromatogramSession):
                hand_over(self.session.state, session.state, changed, self.history)
            self.session = session
            self.generation = secrets.token_hex(8)
            self.loaded = contents
            self.notes = said.warnings[:_MOST_NOTES]
        unused = contents.unused(self.folder.path)
        log.info(f"Took {contents.in_words()}." + f" Left out {some(unused)}." * bool(unused))
