"""The timer that the benchmarks share."""

import gc
import time
from collections.abc import Callable

import numpy as np


def cpu_seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return the least CPU time of each work. They take turns, so that a busy machine slows all alike."""
    times = np.empty((rounds, len(works)))
    for turn, at in np.ndindex(times.shape):
        gc.collect()
        start = time.process_time()
        works[at]()
        times[turn, at] = time.process_time() - start
    return times.min(axis=0).tolist()


def seconds(work: Callable[[], object], rounds: int = 5) -> float:
    """Return the least CPU time of one work."""
    return cpu_seconds(work, rounds=rounds)[0]
