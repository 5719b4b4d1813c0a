"""Run independent pieces of work in parallel, on every core that the process may use."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import chain, islice, tee
from pathlib import Path
from threading import Semaphore, local
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_NICENESS = 10  # the scheduler then gives a thread a tenth of the weight of a normal one
_REST_FACTOR = 3  # so that paced work takes a quarter of a core

_thread = local()
_limit = sys.maxsize


@cache
def core_count() -> int:
    """Return how many cores this process may use, by affinity, cgroups and `limit_cores`."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min(cores, *map(math.ceil, cpu_limits()), _limit)


def cpu_limits(root: Path = Path("/")) -> Iterator[float]:
    """Yield the CPU limits, in cores, of this process's control group and of those above it.

    A container or systemd sets them. Version 2 of cgroups has one file, and version 1 has two.
    """
    groups = [Path()]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own_group = Path(path.lstrip("/"))
                groups += [own_group, *own_group.parents]
    mount = root / "sys/fs/cgroup"
    for group in set(groups):
        version_1 = [mount / "cpu" / group / f"cpu.cfs_{key}_us" for key in ("quota", "period")]
        for files in [mount / group / "cpu.max"], version_1:
            with suppress(OSError, ValueError):  # "max" and -1 stand for no limit
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield quota / period


def limit_cores(most: int) -> None:
    """Use at most this many cores. This is for a worker that shares its machine with others."""
    global _limit
    if most != _limit:
        _limit = most
        core_count.cache_clear()
        _helpers.cache_clear()


def lower_priority(niceness: int = _NICENESS) -> None:
    """Lower the priority of this thread, and of the helper threads that it uses from now on."""
    _thread.gives_way = True
    if sys.platform == "linux":  # elsewhere a priority is the whole process's
        with suppress(OSError):
            os.nice(niceness)


def paced(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Yield the pieces. A thread of low priority rests after the work on each.

    This is for work that is mostly the operating system's, such as page faults and writes, which
    other threads cannot interrupt whatever their priority.
    """
    for piece in pieces:
        began = time.thread_time()
        yield piece
        if getattr(_thread, "gives_way", False):
            time.sleep(_REST_FACTOR * (time.thread_time() - began))


def in_parallel(
    work: Callable[[Iterator[Piece]], Iterator[Result]], pieces: Sequence[Piece]
) -> list[Result]:
    """Process the pieces on several threads, and return their results in the order of the pieces.

    Each thread calls `work` once, with an iterator over the pieces that it gets. So `work` can
    allocate its scratch arrays once. It must yield each piece's result before it takes the next
    piece.

    The calling thread works too, so it never waits for a core that is busy elsewhere.
    """
    waiting, results = iter(range(len(pieces))), {}

    def take_part() -> None:
        if first := list(islice(waiting, 1)):
            for_work, for_results = tee(chain(first, waiting))
            for result in work(pieces[index] for index in for_work):
                results[next(for_results)] = result

    (pool, idle), helpers = _helpers(getattr(_thread, "gives_way", False)), list[Future[None]]()
    while len(helpers) < len(pieces) - 1 and idle.acquire(blocking=False):
        helpers.append(pool.submit(take_part))
        helpers[-1].add_done_callback(lambda _: idle.release())
    try:
        take_part()
    finally:
        deque(waiting, maxlen=0)  # after a failure, no further piece is begun
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(pieces))]


@cache
def _helpers(giving_way: bool) -> tuple[ThreadPoolExecutor, Semaphore]:
    """Return the pool of helper threads of one priority, and a semaphore that counts the idle ones.

    Work is only given to an idle thread, because work in the pool's queue would keep its arrays
    alive.
    """
    count = max(core_count() - 1 - giving_way, 0)  # work that gives way leaves the stream a core
    pool = ThreadPoolExecutor(max(count, 1), "helper", lower_priority if giving_way else None)
    return pool, Semaphore(count)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)  # a child has none of the threads
