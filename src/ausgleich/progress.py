"""Progress messages, sent to the log and to the caller's callback."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("ausgleich")
logger.addHandler(logging.NullHandler())

_callback: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


def report(message: str) -> None:
    logger.info(message)
    if (callback := _callback.get()) is not None:
        callback(message)


@contextmanager
def reporting_to(callback: Callable[[str], None] | None) -> Iterator[None]:
    token = _callback.set(callback or _callback.get())
    try:
        yield
    finally:
        _callback.reset(token)
