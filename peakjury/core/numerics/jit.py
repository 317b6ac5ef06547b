"""The decorator that compiles hot loops."""

import math
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.core import event

from peakjury.core.errors import PROGRESS, log
from peakjury.core.numerics import compile_ahead, kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": True,
}
_NOTICE_EVERY_S = 5


class _FirstRun(event.Listener):
    """Says why a first run is slow and how far it is, and puts the spare cores to work."""

    def __init__(self) -> None:
        self.compiled: list[str] = []
        self.depth = 0
        self.last_said = -math.inf

    def on_start(self, started: event.Event) -> None:
        self.depth += 1
        dispatcher = started.data["dispatcher"]
        name = compile_ahead.name_of(dispatcher.py_func)
        if self.depth > 1 or not name.startswith("peakjury."):
            return
        if name == compile_ahead.listed()[0][0] and name not in self.compiled and dispatcher.stats.cache_path:
            compile_ahead.start_helpers()
        self.compiled.append(name)
        if len(self.compiled) == 1:
            log.info("Compiling for this computer. Later runs reuse the result and start faster.", extra=PROGRESS)
            self.last_said = time.monotonic()
        elif time.monotonic() - self.last_said > _NOTICE_EVERY_S:
            log.info("Still compiling: %d routines done.", len(self.compiled) - 1, extra=PROGRESS)
            self.last_said = time.monotonic()

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1


event.register("numba:compile", _FirstRun())


def kernel(function: F) -> F:
    """Compile ``function`` on first use, without the GIL, and cache it wherever a folder is writable.

    Division by zero follows NumPy: it gives infinity or NaN, and does not raise. A kernel is inlined wherever another
    calls it. Otherwise the run that compiles and the runs that load the cache call different copies, which round
    differently.
    """
    return cast(F, kernel_cache.cached_njit(function, _OPTIONS))
