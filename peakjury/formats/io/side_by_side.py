"""Reading several files at once. Parsing XML holds Python's lock, so that takes processes and not threads."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TypeVar

from peakjury.core.errors import InputError, log
from peakjury.core.files import statuses
from peakjury.formats.context import current, reading
from peakjury.formats.options import ReadOptions

T = TypeVar("T")

LEAST_BYTES = 150 * 2**20
"""Of all files together. Less is read in the time that a process takes to start."""
_MOST_BYTES = 2**30
"""Of one file. A process holds all that it gets from its file, so a larger one is streamed here."""
_MOST_NOTES = 10**6


def read_each(read: Callable[[Path], Iterable[T]], files: Sequence[Path], jobs: int) -> Iterator[Iterable[T]]:
    """Yield what ``read`` gives for each file, in order, with its notes and its use of options as if read here."""
    sizes = [sum(status.st_size for status in statuses(path)) for path in files]
    if jobs == 1 or len(files) < 2 or sum(sizes) < LEAST_BYTES or max(sizes) > _MOST_BYTES:
        yield from map(read, files)
        return
    from joblib import effective_n_jobs
    from joblib.externals import loky

    count = min(effective_n_jobs(jobs), len(files))
    pool = loky.ProcessPoolExecutor(count)
    waiting = (pool.submit(_read_apart, read, path, current().options) for path in files)
    try:
        coming = deque(future for _, future in zip(range(count + 1), waiting, strict=False))
        while coming:
            items, notes, used = coming.popleft().result()
            if following := next(waiting, None):
                coming.append(following)
            current().used.update(used)
            for level, note in notes:
                log.log(level, "%s", note)
            yield items
    except loky.BrokenProcessPool:
        raise InputError(
            "A process that was reading the files died, perhaps for lack of memory. Give --jobs 1."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _read_apart(
    read: Callable[[Path], Iterable[T]], path: Path, options: ReadOptions
) -> tuple[list[T], list[tuple[int, str]], set[str]]:
    notes = BufferingHandler(_MOST_NOTES)
    log.handlers = [notes]
    log.setLevel(logging.INFO)
    with reading(options, check=False) as context:
        items = list(read(path))
    return items, [(record.levelno, record.getMessage()) for record in notes.buffer], context.used
