"""Running batches on several cores or on a Dask cluster, in order, with a progress bar."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from peakjury.core.errors import InputError, log

T = TypeVar("T")
CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Workers:
    """Where batches run. No batch sees another, so results do not depend on it."""

    jobs: int = 1
    on_cluster: bool = False

    @property
    def here(self) -> "Workers":
        """The cores of this machine, for work that is not worth sending."""
        return Workers(self.jobs)

    def map(
        self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]], task: str = "", total: int | None = None
    ) -> Iterator[T]:
        """Yield ``function(*each)`` in order, drawing only a few arguments ahead."""
        return with_progress(self._results(function, arguments), task, total)

    def _results(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        if self.jobs == 1 and not self.on_cluster:
            yield from (function(*each) for each in arguments)
        elif self.on_cluster:
            yield from _on_cluster(function, iter(arguments))
        else:
            yield from _on_threads(function, iter(arguments), self.jobs)


def _rounds(arguments: Iterator[tuple[Any, ...]], size: int) -> Iterator[list[tuple[Any, ...]]]:
    """Cut the work into rounds, because joblib would otherwise run ahead of its consumer without bound."""
    while some := list(islice(arguments, size)):
        yield some


def _on_threads(function: Callable[..., T], arguments: Iterator[tuple[Any, ...]], jobs: int) -> Iterator[T]:
    from joblib import Parallel, delayed, effective_n_jobs

    size = 8 * effective_n_jobs(jobs)
    with Parallel(jobs, backend="threading", batch_size=1, return_as="generator") as parallel:
        done = size
        while done == size:
            done = 0
            for result in parallel(delayed(function)(*each) for each in islice(arguments, size)):
                done += 1  # noqa: SIM113 (the count must also be right for an empty round)
                yield result


def _on_cluster(function: Callable[..., T], arguments: Iterator[tuple[Any, ...]]) -> Iterator[T]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from joblib import Parallel, delayed, effective_n_jobs, parallel_config

    try:
        with parallel_config(backend="dask", wait_for_workers_timeout=CONNECT_TIMEOUT_S):
            size = 4 * max(effective_n_jobs(-1), 1)
        for some in _rounds(arguments, size):
            with parallel_config(backend="dask", wait_for_workers_timeout=CONNECT_TIMEOUT_S):
                # joblib scatters large arrays, which a dying worker would take with it; a closure travels in the task.
                results = Parallel(-1, batch_size=1)(delayed(_Call(function, each))() for each in some)
            yield from results
    except (OSError, CancelledError, KilledWorker) as error:
        raise InputError(
            f"The Dask cluster failed ({error}). Check its scheduler and workers, and run again."
        ) from None


@dataclass(frozen=True)
class _Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        return self.function(*self.arguments)


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Connect to the cluster, if any, and keep numeric libraries to one thread, so that sums keep their order."""
    from threadpoolctl import threadpool_limits

    if jobs == 0:
        raise InputError("jobs cannot be 0. Give the number of cores to use, or -1 for all.")
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            stack.enter_context(_connect(scheduler))
        yield Workers(jobs, bool(scheduler))


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'peakjury[dask]'") from None
    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, or start `dask scheduler`."
        ) from None


def with_progress(items: Iterator[T], task: str, total: int | None = None) -> Iterator[T]:
    """Show a bar while ``items`` are consumed, if notes are wanted and a terminal is there to show it."""
    if not (task and log.isEnabledFor(logging.INFO) and sys.stderr.isatty()):
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    yield from track(items, task, total, console=Console(stderr=True), transient=True)
