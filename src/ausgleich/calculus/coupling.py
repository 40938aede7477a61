"""Finding a function of many rows in which one row's result depends on another's unknown."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import EPSILON, Array

_LEAK = 1e-4
"""Iterating until all rows have converged couples them too, but by less than this share."""
_ALL_PAIRS_UP_TO = 1024


def halves(count: int, random: np.random.Generator, *, thorough: bool) -> Iterator[Array]:
    """Ways to split so many unknowns in two. If they are few, every pair is parted by one."""
    numbers = np.arange(count)
    if thorough and count <= _ALL_PAIRS_UP_TO:
        yield from (numbers >> bit & 1 == 1 for bit in range((count - 1).bit_length()))
    elif count > 1:
        yield from (random.permutation(numbers) % 2 == 1 for _ in range(2 if thorough else 1))


def coupled_row(changes: Callable[[Array], Array], half: Array, centre: Array) -> int | None:
    """A row that changes when only others are moved. `changes` moves the rows of a mask."""
    first, second = np.abs(changes(half)), np.abs(changes(~half))
    leak = np.where(half[:, None], second, first)
    if not np.any(leak > 0):
        return None
    own = np.nan_to_num(np.where(half[:, None], first, second), posinf=0.0)
    allowed = _LEAK * np.maximum(own, np.median(own, axis=0)) + 64 * EPSILON * np.abs(centre)
    rows = np.flatnonzero((leak > allowed).any(axis=1))
    return int(rows[0]) if len(rows) else None
