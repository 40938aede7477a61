"""The coordinates that books store, as starting values."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....arrays import Array
from ....frames import Frame, Plane
from ....frames.base import horizons
from ....problem.point_table import PointTable
from ...books.book import FieldBook, LevelBook

_SAME_SYSTEM = 1.0  # m


def _usable(stored: Array, ids: Sequence[str], known: dict[str, Array]) -> Array:
    """Without the position, or the height, if the job may have it in another system."""
    stored = stored.copy()
    given = np.reshape([known.get(name, np.full(3, np.nan)) for name in ids], (-1, 3))
    every = np.reshape(list(known.values()), (-1, 3))
    for axes in (slice(0, 2), slice(2, 3)):
        gaps = np.abs(stored - given)[:, axes].max(axis=1)
        agree = np.isfinite(gaps).any() and np.nanmax(gaps) < _SAME_SYSTEM
        # One common point says nothing of the orientation.
        enough = min(axes.stop - axes.start, np.isfinite(every[:, axes.start]).sum())
        if enough and not (agree and np.isfinite(gaps).sum() >= enough):
            stored[:, axes] = np.nan
    return stored


def stored_points(
    books: Sequence[FieldBook], declared: Sequence[PointTable], frame: Frame
) -> Iterator[PointTable]:
    """For the points that the job does not list. The others' starts are computed."""
    if not isinstance(frame, Plane):
        return
    known = {n: at for part in declared for n, at in zip(part.ids, part.coordinates, strict=True)}
    axes = horizons(frame, np.zeros((1, 3)))[0][:2, :2]
    for book in (book for book in books if len(book.stored.id)):
        stored, ids = book.stored, book.stored.id.tolist()
        places = np.column_stack(
            [np.column_stack([stored.east, stored.north]) @ axes, stored.height]
        )
        if isinstance(book, LevelBook):
            # Lines often start from zero each, and one height places a free network.
            places[1:] = np.nan
        places = _usable(places, ids, known)
        new = np.isfinite(places).any(axis=1) & [name not in known for name in ids]
        if names := stored.id[new].tolist():
            known |= zip(names, places[new], strict=True)
            blank = [""] * len(names)
            yield PointTable.build(names, places[new], blank, None, book.file, stored.line[new])
