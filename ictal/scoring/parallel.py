"""Works on several recordings at once."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_BYTES_PER_PROCESS = 40e6
"""About an hour of a full montage, which takes as long to score as a process takes to start."""


def jobs_for(paths: Sequence[Path], jobs: int | None) -> int:
    """As many processes as were asked for, or else as there are cores and work for them."""
    if jobs is None:
        size = 0
        for path in paths:
            with contextlib.suppress(OSError):
                size += path.stat().st_size
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        jobs = min(cores or 1, int(size / _BYTES_PER_PROCESS))
    return max(1, min(jobs, len(paths)))


def spread(
    function: Callable[[_Item], _Result], items: Iterable[_Item], jobs: int
) -> Iterator[_Result]:
    """The results, in order. With one job, all runs in this process."""
    if jobs == 1:
        return map(function, items)
    from joblib import Parallel, delayed

    work = (delayed(function)(item) for item in items)
    results: Iterator[_Result] = Parallel(jobs, return_as="generator", max_nbytes=None)(work)
    return results
