"""What Gama's document lists beyond the view of a result, in Gama's order."""

from collections.abc import Callable, Iterator

import attrs

from ...arrays import Array


@attrs.frozen(eq=False)
class Listing:
    points: Array
    """The view's points in the order of the lists."""
    roles: dict[str, Array]
    """For each of the view's points and axes, whether it is adjusted, constrained and fixed."""
    approximate: Array
    stations: Array
    """The point of each orientation."""
    orientations: tuple[Array, Array]
    """Approximate and adjusted, as azimuths."""
    band_rows: Callable[[Array, int], Iterator[Array]]
    """The upper band of the covariance, given a factor for each unknown and the band's width."""
    original_index: Array
    tags: list[str]
    """For each used row, as are `ends`, `externs` and `figures`."""
    ends: list[tuple[int, ...]]
    externs: list[str | None]
    figures: Array
    counts: dict[str, int]
    connected: bool
    linear: bool
