"""Numba's cache, made safe against edits, damage and processes that run side by side.

Each kernel has a folder named by its sources, and sealed with a checksum. One whose seal does not fit is emptied.
Folders change only under a lock. Its holder neither compiles nor waits for the compiler, so there is no deadlock.
"""

import hashlib
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import event

from peakjury.core.files import can_write_in
from peakjury.core.numerics.kernel_sources import fingerprint

_ROOT = "peakjury-kernels"
_LOCK = "lock"
_SEAL = "seal"
_HASH_LENGTH = 12
_UNUSED_S = 30 * 24 * 3600
_LOCK_AGAIN_S = 0.01
_SETTING = threading.Lock()
"""Held while numba's cache folder is not the user's."""


def cached_njit(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Return ``numba.njit(**options)(function)``, with a cache if it can have a safe one."""
    with _SETTING, suppress(OSError, RuntimeError):  # the latter is how numba says that it cannot write
        if not numba.config.DISABLE_JIT and (folder := _folder_for(function, options)):
            users_folder = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
            try:
                dispatcher = numba.njit(cache=True, **options)(function)
            finally:
                numba.config.CACHE_DIR = users_folder
            if Path(dispatcher.stats.cache_path).is_relative_to(folder):  # else numba fell back on a folder of its own
                _guard(dispatcher, folder)
                return dispatcher
    return numba.njit(**options)(function)


def _candidates() -> list[Path]:
    """Return where the cache may be, best first."""
    given = [Path(numba.config.CACHE_DIR).absolute()] if numba.config.CACHE_DIR else []
    if sys.platform == "win32":  # inside the package, paths could outgrow its limit of 260 characters
        return [*given, Path(os.environ.get("LOCALAPPDATA", ""))]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's may raise)
    return [*given, Path(__file__).parents[2] / "__pycache__", Path(personal)]


@cache
def _root() -> Path | None:
    """Return the first place in which files can be both written and locked."""
    for parent in filter(Path.is_absolute, _candidates()):
        with suppress(OSError), _locked(parent / _ROOT):
            if can_write_in(parent / _ROOT):
                return parent / _ROOT
    return None


def _folder_for(function: Callable[..., Any], options: Mapping[str, Any]) -> Path | None:
    """Return a folder named ``KERNEL-VERSION``. Each installation has its own, so that none removes another's."""
    root = _root()
    sources = fingerprint(function.__module__, function.__qualname__.partition(".")[0])
    if root is None or sources is None:
        return None
    libraries = sys.implementation.cache_tag, numba.__version__, np.__version__
    kernel = _short_hash(function.__code__.co_filename, function.__qualname__, *libraries)
    folder = root / f"{kernel}-{_short_hash(sources.hex(), dict(options))}"
    if not folder.exists():
        with _locked(root):
            _remove_outdated(folder, kernel)
            folder.mkdir(exist_ok=True)
    os.utime(folder)
    return folder


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=sorted).encode()).hexdigest()[:_HASH_LENGTH]


def _remove_outdated(current: Path, kernel: str) -> None:
    """Remove the kernel's other versions, and the folders that no process has imported for long."""
    for folder in current.parent.glob("*-*"):
        if folder != current and (folder.name.startswith(kernel) or folder.stat().st_mtime < time.time() - _UNUSED_S):
            shutil.rmtree(folder, ignore_errors=True)


class _Compilation(NamedTuple):
    dispatcher: Any
    folder: Path
    until_done: ExitStack


_compilation: ContextVar[_Compilation | None] = ContextVar("compilation", default=None)


def _guard(dispatcher: Any, folder: Path) -> None:
    """Wrap ``compile``, through which numba loads, compiles and saves. Calls of compiled code do not pass there."""
    compile_plainly = dispatcher.compile

    def compile_safely(signature: Any) -> Any:
        if not _is_intact(folder):
            with _locked(folder.parent):  # another process may just be saving
                _heal(folder)
        try:
            with ExitStack() as until_done:
                until_done.callback(_compilation.reset, _compilation.set(_Compilation(dispatcher, folder, until_done)))
                return compile_plainly(signature)
        except OSError:  # it is compiled, and could only not be saved, as on a full disk
            return compile_plainly(signature)

    dispatcher.compile = compile_safely


class _LockToSave(event.Listener):
    """Numba saves a kernel between the end of this event and the return of ``compile``."""

    def on_start(self, _: event.Event) -> None:
        pass

    def on_end(self, ended: event.Event) -> None:
        compilation = _compilation.get()
        if compilation and compilation.dispatcher is ended.data["dispatcher"]:
            compilation.until_done.enter_context(_saving(compilation.folder))


event.register("numba:compile", _LockToSave())


@contextmanager
def _saving(folder: Path) -> Iterator[None]:
    """A save that is cut short leaves the old seal, which no longer fits."""
    with _locked(folder.parent):
        _heal(folder)
        yield
        (folder / _SEAL).write_bytes(_checksum(folder))


def _files(folder: Path) -> list[Path]:
    """Return numba's files, which it keeps one level down."""
    return sorted(folder.glob("*/*"))


def _checksum(folder: Path) -> bytes:
    return b"".join(hashlib.sha256(os.fsencode(file.name) + file.read_bytes()).digest() for file in _files(folder))


def _is_intact(folder: Path) -> bool:
    with suppress(OSError):
        return not _files(folder) or _checksum(folder) == (folder / _SEAL).read_bytes()
    return False


def _heal(folder: Path) -> None:
    if not _is_intact(folder):
        for file in _files(folder):
            file.unlink(missing_ok=True)


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    """Keep other threads and processes out. The system ends the lock with its process, however that ends."""
    root.mkdir(parents=True, exist_ok=True)
    with (root / _LOCK).open("ab") as file:
        file.seek(0)
        _lock(file.fileno())
        try:
            yield
        finally:
            _unlock(file.fileno())


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        while True:
            with suppress(PermissionError):
                return msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            time.sleep(_LOCK_AGAIN_S)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
