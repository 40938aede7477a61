"""What a field book adds to the lengths of a job, whose units are held against each other."""

from collections.abc import Iterator

import numpy as np

from ....errors import Place
from ...books.book import FieldBook, LevelBook
from ...session import Lengths
from ..job_lengths import HEIGHT, PLAN


def book_lengths(book: FieldBook) -> Iterator[Lengths]:
    """Nothing for a book of angles alone."""
    unit, points = "" if book.has_bare_lengths else book.units.length, book.measured_points()
    place = Place(book.file or None)
    if isinstance(book, LevelBook):
        yield Lengths(unit, place, [points], (HEIGHT,))
        return
    shots = book.recorded
    if points or np.nan_to_num([shots.from_height, shots.to_height, shots.height_difference]).any():
        rises = np.isfinite([shots.zenith_angle, shots.height_difference]).any()
        yield Lengths(unit, place, [points], (PLAN, HEIGHT) if rises else (PLAN,))
