"""Tables whose lengths are metres only by default, in a job whose other files are in feet."""

from collections.abc import Collection, Iterator, Sequence

from ....units import LENGTH_UNITS
from ...books.book import FieldBook, Remark


def unchecked_metres(
    bare: Sequence[FieldBook],
    others: Sequence[FieldBook],
    listed_points: Collection[str],
    listed_units: Collection[str],
) -> Iterator[tuple[FieldBook, Remark]]:
    """Where lengths reach two points that are known otherwise, the fit shows the unit."""
    rivals = [("the points", unit) for unit in sorted(listed_units) if unit in LENGTH_UNITS]
    rivals += [("another book", book.units.length) for book in others]
    if not bare or not (rivals := [rival for rival in rivals if rival[1] != "m"]):
        return
    known = set(listed_points).union(*(book.measured_points() for book in others))
    if len(known.intersection(name for book in bare for name in book.measured_points())) < 2:
        where, unit = rivals[0]
        message = (
            f"the lengths name no unit and are read in m, but those of {where} are in {unit}, and "
            f"nothing checks the scale. State the unit, as in `units: {{length: {unit}}}`"
        )
        yield from ((book, Remark(message, code="units")) for book in bare)
