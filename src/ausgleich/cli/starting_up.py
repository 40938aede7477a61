"""Imports take most of the time of a small job, and a command owns its process."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

# scipy asks numpy for every one of its names, which loads these although neither needs them.
_UNUSED_PARTS = ("f2py", "testing", "polynomial", "fft", "char", "rec", "ctypeslib")


class _Deferred(ModuleType):
    """Stands for a module, which is imported when any of its names is wanted."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


@contextmanager
def quick_imports() -> Iterator[None]:
    is_fresh, collects = "numpy" not in sys.modules, gc.isenabled()
    # Modules never become garbage, and scanning them again and again takes time.
    gc.disable()
    try:
        if is_fresh:
            names = vars(import_module("numpy"))
            for part in _UNUSED_PARTS:
                names.setdefault(part, _Deferred(f"numpy.{part}"))
        yield
    finally:
        gc.freeze()
        if collects:
            gc.enable()
