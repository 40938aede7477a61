"""The vector of unknowns as a user's function sees it: an array that also takes names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Numbers
from ..calculus.dual import Dual

Finder = Callable[[str], int | float]
"""The index of a name, or the value of a fixed one."""


def _pick(source: Numbers, find: Finder, key: Any) -> Any:
    if isinstance(key, list) and key and all(isinstance(name, str) for name in key):
        return np.stack([_pick(source, find, name) for name in key])
    if not isinstance(key, str):
        return source[key]
    found = find(key)
    return np.float64(found) if isinstance(found, float) else source[found]


class _NamedArray(np.ndarray[Any, Any]):
    find: Finder

    def __getitem__(self, key: Any) -> Any:
        return _pick(np.asarray(self), getattr(self, "find", _no_names), key)


def _no_names(name: str) -> int:
    raise KeyError(f"{name!r}: only the array of unknowns itself can be indexed by name")


class _NamedDual(Dual):
    find: Finder

    def __getitem__(self, key: Any) -> Any:
        return _pick(Dual(self.value, self.slopes, self.tape), self.find, key)


def named(values: Numbers, find: Finder) -> Numbers:
    dressed: Any = (
        _NamedDual(values.value, values.slopes, values.tape)
        if isinstance(values, Dual)
        else values.view(_NamedArray)
    )
    dressed.find = find
    return dressed
