"""Work that goes on in another thread while its caller does something else."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile
from threading import Event
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


@contextmanager
def in_background(items: Iterable[T]) -> Iterator[Callable[[], list[T]]]:
    """Start on a lazy iterable, and yield a function that waits for all of it.

    Leaving early, as on Ctrl-C, waits only for the item under way.
    """
    left = Event()
    # Idle threads of linear algebra spin, and would take the core that this work is meant for.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(list, takewhile(lambda _: not left.is_set(), items)).result
        finally:
            left.set()
