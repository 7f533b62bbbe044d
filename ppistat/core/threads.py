"""Work on all cores, with results in order, so that no sum depends on the number of threads."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # each holds a chunk, and more would only wait for memory
_ONE_THREAD = ContextVar("one_thread", default=False)


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    """For the user's own code, which may not be safe in threads. R never is."""
    token = _ONE_THREAD.set(wanted or _ONE_THREAD.get())
    try:
        yield
    finally:
        _ONE_THREAD.reset(token)


def thread_count() -> int:
    import joblib  # it knows of containers' limits, and of LOKY_MAX_CPU_COUNT

    return min(joblib.cpu_count(), _MOST_THREADS)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. `items` are drawn in this thread, and only a few ahead of the results."""
    items = iter(items)
    first = list(itertools.islice(items, 2))
    count = 1 if len(first) < 2 or _ONE_THREAD.get() else thread_count()
    items = itertools.chain((first.pop(0) for _ in range(len(first))), items)
    if count == 1:
        yield from map(function, items)
        return
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(count, "ppistat", _ONE_THREAD.set, (True,)) as threads:
        for item in items:
            waiting.append(threads.submit(function, item))
            if len(waiting) > count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
