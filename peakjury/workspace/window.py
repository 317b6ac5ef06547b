"""``open_folder``."""

import os
import secrets
import socket
import threading
import webbrowser
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath, as_path
from peakjury.core.parallel import open_workers
from peakjury.ensemble.chromatograms.baselines import BaselineChoice, check_baseline
from peakjury.ensemble.locked.method import LockedMethod, refuse_changes
from peakjury.ensemble.model import load_model
from peakjury.formats.options import ReadOptions
from peakjury.formats.skyline.document import is_document

_STOP_WITHIN_S = 2
_WAKE_EVERY_S = 0.5
"""On Windows, Ctrl-C does not end a wait that has no timeout."""


class Window:
    """A folder that is open. Use it in a ``with`` block, or call ``close``."""

    def __init__(self, address: str, closing: ExitStack) -> None:
        self.address = address
        """Of the page, with its token."""
        self._closing = closing
        self._closed = threading.Event()

    def wait(self) -> None:
        """Serve until Ctrl-C is pressed or another thread calls ``close``."""
        try:
            while not self._closed.wait(_WAKE_EVERY_S):
                pass
        except KeyboardInterrupt:
            self.close()

    def close(self) -> None:
        """Stop the server, and free the folder. Every decision is saved already."""
        self._closing.close()
        self._closed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_folder(
    folder: StrPath,
    *,
    samples: StrPath | None = None,
    model: StrPath | None = None,
    locked: StrPath | None = None,
    baseline: BaselineChoice = "auto",
    all_peaks: bool | None = None,
    browser: bool = True,
    port: int = 0,
    name: str = "peakjury",
    track: bool = True,
    options: ReadOptions | None = None,
    jobs: int = 1,
) -> Window:
    """Serve a folder of runs to this computer's browser, and return at once; the runs are picked in the background.

    Decisions are saved in the folder's ``annotations.csv``. The server ends with the process: in a script, call
    ``wait`` on what is returned. A run that cannot be read is left out, and the page and the exports say so.

    Args:
        folder: Holds the runs, and perhaps a transition list, a sample sheet, a model and earlier decisions. Or a
            Skyline document, ``NAME.sky`` or ``NAME.sky.zip``; its folder is then ``NAME.peakjury``, beside it.
        samples: The sample sheet, if not the folder's.
        model: A model's file or ``models:/NAME@ALIAS``, if not the folder's or the bundled one.
        locked: A locked method, if not the folder's.
        baseline: What areas are net of: one kind, as for ``pick``, or kinds by analyte.
        all_peaks: Whether to make a table of every peak of each chromatogram. The folder remembers it.
        browser: Whether to open the page in the default browser.
        port: The port on 127.0.0.1; by default, any that is free.
        name: Under which MLflow registers a learned model.
        track: Whether a learned model is registered at all.
        options: What the files do not say themselves. A transition list must be a file.
        jobs: Cores to use; -1 for all. The result does not depend on it.
    """
    path = as_path(folder).resolve()
    document = path if is_document(path) else None
    if not (document or path.is_dir()):
        raise InputError(f"{folder} is not a folder. Give the folder that holds the runs, or a Skyline document.")
    check_baseline(baseline)
    options = replace(options or ReadOptions(), skip_unreadable=True)
    given = _given({"transitions": options.transitions, "locked": locked, "samples": samples, "model": model})
    if locked is not None:
        refuse_changes({"baseline": baseline != "auto"})
        LockedMethod.read(locked).reading(options)

    import uvicorn

    from peakjury.workspace.claim import claim
    from peakjury.workspace.desk import Desk
    from peakjury.workspace.folder import Folder
    from peakjury.workspace.guard import HOST, Guard
    from peakjury.workspace.peak_lists import choose_all_peaks
    from peakjury.workspace.server import make_app
    from peakjury.workspace.sessions import DeskOptions

    token = secrets.token_urlsafe(24)
    with ExitStack() as stack:
        workers = stack.enter_context(open_workers(jobs))
        home = Folder.beside(document, given) if document else Folder(path, given)
        home.require_runs(options)
        desk = Desk(home, DeskOptions(options, baseline, workers, name, track))
        announce = stack.enter_context(claim(home.path))
        if all_peaks is not None:
            choose_all_peaks(home, all_peaks)
        try:
            listener = stack.enter_context(socket.create_server((HOST, port)))
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot listen on port {port} ({error}). Give another, or leave --port out.") from None
        port = listener.getsockname()[1]
        address = f"http://{HOST}:{port}/?token={token}"
        announce(address)
        settings = uvicorn.Config(
            Guard(make_app(desk), port, token),
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_STOP_WITHIN_S,
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        desk.start()
        stack.callback(desk.stop)
        window = Window(address, stack.pop_all())
    if browser:  # a browser in the terminal would not return
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    return window


def _given(sources: dict[str, object]) -> dict[str, str]:
    """Return the files that were named, by role, and refuse one that is not there."""
    given = {}
    for role, source in sources.items():
        if source is None:
            continue
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"The {role} must be a file, so that `quantify` can repeat the page's numbers. Save it.")
        if role == "model":
            load_model(source)
        elif not as_path(source).is_file():
            raise InputError(f"{source} does not exist. Check the name and the folder.")
        given[role] = str(source if str(source).startswith("models:/") else as_path(source).resolve())
    return given
