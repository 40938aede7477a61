"""Several books in one job: names that each has made up for itself must not meet."""

import re
from collections import Counter
from collections.abc import Sequence

import attrs

from ...arrays import Array, texts
from ...errors import listed
from .book import FieldBook, Remark, StationBook

_BY_LINE = re.compile(r".*@[0-9]+")


def _names(book: FieldBook) -> set[str]:
    if isinstance(book, StationBook):
        return {*book.recorded.station, *book.recorded.target}
    return set(book.readings.point)


def _renamed(book: FieldBook, new: dict[str, str]) -> FieldBook:
    def column(names: Array) -> Array:
        return texts([new.get(name, name) for name in names])

    remark = Remark(
        "turning points or unnamed places of this book are called like points of another, and are "
        f"kept apart as {listed(list(new.values()), 4)}. List numbers that mean one mark under "
        "`benchmarks`"
    )
    stored = attrs.evolve(book.stored, id=column(book.stored.id))
    book = attrs.evolve(book, stored=stored, remarks=(*book.remarks, remark))
    if isinstance(book, StationBook):
        shots = book.recorded
        shots = attrs.evolve(shots, station=column(shots.station), target=column(shots.target))
        return attrs.evolve(book, recorded=shots)
    readings = attrs.evolve(book.readings, point=column(book.readings.point))
    return attrs.evolve(book, readings=readings)


def apart_between_books(books: Sequence[FieldBook]) -> list[FieldBook]:
    """The books, with `/n` after each counted or made-up name of book n that another also has."""
    names = [_names(book) for book in books]
    uses = Counter(name for each in names for name in each)
    result = []
    for number, (book, own) in enumerate(zip(books, names, strict=True), 1):
        local = {name for name in own if _BY_LINE.fullmatch(name)}
        if not isinstance(book, StationBook):
            local |= set(book.readings.point[book.readings.is_turning_point])
        new = {name: f"{name}/{number}" for name in sorted(local) if uses[name] > 1}
        result.append(_renamed(book, new) if new else book)
    return result
