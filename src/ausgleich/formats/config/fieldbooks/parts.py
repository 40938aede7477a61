"""The points by which the unconnected parts of a job could be held."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ...books.book import FieldBook, LevelBook


def _standpoints(books: Sequence[FieldBook]) -> list[str]:
    """The stations, and the points that a level looked back to, in the order of the books."""
    names: list[str] = []
    for book in books:
        if isinstance(book, LevelBook):
            # Listing a reused number would make one mark of all its places.
            reused = {name.partition("@")[0] for name in book.readings.point if "@" in name}
            starts = book.differences.start[~book.differences.excluded]
            names += sorted((n for n in starts if n not in reused), key=lambda n: "@" in n)
        else:
            names += list(book.shots.station[~book.shots.excluded])
    return list(dict.fromkeys(names))


def holding_candidates(books: Sequence[FieldBook]) -> list[str]:
    """The standpoints, and then the farthest targets of each set-up, which can stop its turn."""
    names = _standpoints(books)
    for shots in (book.shots for book in books if not isinstance(book, LevelBook)):
        reach = np.fmax(shots.slope_distance, shots.distance)
        rows = np.flatnonzero(np.isfinite(reach + shots.direction) & ~shots.excluded)
        rows = rows[np.lexsort((-reach[rows], shots.setup[rows]))]
        rank = np.arange(len(rows)) - np.searchsorted(shots.setup[rows], shots.setup[rows])
        names += list(shots.target[rows[rank < 10]])
    return list(dict.fromkeys(names))


def stored_places(books: Sequence[FieldBook], names: Sequence[str]) -> dict[str, Array]:
    """East, north and height in metres, from the first book that stores each of these points."""
    found: dict[str, Array] = {}
    for stored in (book.stored for book in reversed(books)):
        places = np.column_stack([stored.east, stored.north, stored.height])
        found |= zip(stored.id, places, strict=True)
    return {name: found[name] for name in names if name in found}
