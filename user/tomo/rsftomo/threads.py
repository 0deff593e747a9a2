"""Threads for kernels that release the GIL.

Work is cut into blocks that do not depend on the number of threads, so neither does the answer.
"""

from __future__ import annotations

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, limited by OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores, int(asked)) if asked.isdecimal() and int(asked) > 0 else cores


@functools.cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """Kept, since starting a thread takes longer than many a job. A forked process needs its own."""
    return ThreadPoolExecutor(count)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. The caller takes items too, so it never waits for a helper that is busy."""
    waiting, threads = deque(enumerate(items)), thread_count()
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        while not errors:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = function(item)
            except Exception as error:
                errors[index] = error

    helping = [_helpers(threads - 1, os.getpid()).submit(work) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        work()
    finally:
        waiting.clear()  # an interrupt does not wait for the queue
    wait([helper for helper in helping if not helper.cancel()])
    if errors:
        raise errors[min(errors)]  # the one that a single thread would meet
    return [results[index] for index in range(len(results))]


def alongside(main: Callable[[], Item], other: Callable[[], Result]) -> tuple[Item, Result]:
    """Both results. The `other` runs meanwhile, so that one job's serial parts hide behind another's."""
    if thread_count() == 1:
        return main(), other()
    pool = ThreadPoolExecutor(1)
    try:
        running = pool.submit(other)
        return main(), running.result()
    finally:
        pool.shutdown(wait=False)


def slices(count: int, block: int) -> list[slice]:
    """range(count), in blocks of `block`."""
    return [slice(start, min(start + block, count)) for start in range(0, count, block)]


def map_blocks(function: Callable[[int, int], Result], count: int, block: int) -> list[Result]:
    """`function(start, stop)` over range(count), in blocks of `block`."""
    return thread_map(lambda part: function(part.start, part.stop), slices(count, block))
