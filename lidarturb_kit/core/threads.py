"""Work on several cores, for loops whose time goes to numpy or to compiled code."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_MAX_THREADS = 4  # the interpreter's lock leaves nothing for more
Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """``OMP_NUM_THREADS`` limits it, as clusters and dask's workers expect."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores or 1, int(limit) if limit.isdecimal() else _MAX_THREADS, _MAX_THREADS), 1)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in the items' order."""
    items = list(items)
    if (count := min(thread_count(), len(items))) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(count)
    try:
        with _libraries().limit(limits=1):  # or each thread's matrix products would start more
            return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
