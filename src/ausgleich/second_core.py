"""Work that other threads do ahead of its use.

It pays only for large arrays: numpy lets go of the interpreter while it works on those, whereas
scipy's BLAS does not.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from itertools import islice
from typing import TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")


@contextmanager
def made_ahead(
    make: Callable[[Given], Made], items: Sequence[Given], *, threads: int, lead: int
) -> Iterator[Iterator[Made]]:
    """`map(make, items)`, begun at once and kept up to `lead` items ahead of the reader."""
    if len(items) < 2:
        yield map(make, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    workers = ThreadPoolExecutor(threads)
    # A thread does not inherit numpy's handling of errors by itself.
    tasks = (workers.submit(copy_context().run, make, item) for item in items)

    def in_order() -> Iterator[Made]:
        while begun:
            made = begun.popleft().result()
            begun.extend(islice(tasks, 1))
            yield made

    try:
        begun = deque(islice(tasks, lead))
        yield in_order()
    finally:
        workers.shutdown(cancel_futures=True)
