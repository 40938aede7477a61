"""Bare numbers that a config gives to parameters and rows, held against the units beside them."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence

from ....arrays import Array
from ....calculus.expressions import (
    Formula,
    parse,
)
from ....errors import InputError, Place, listed, quoted
from ....notation import parse_value, quantity_written
from ....units import LENGTH, NUMBER, SUFFIXES, Units
from ...session import ReadingSession
from ...tables.sheet import TextSheet
from ..yaml_tree import Node
from .bare_numbers import BareNumbers, overruled_units
from .implied import implied_quantities


def note_bare_inputs(session: ReadingSession, declared: Mapping[str, Node]) -> None:
    for name, node in declared.items():
        entries = node.value if isinstance(node.value, dict) else {}
        given = entries.keys() & {"sigma", "half_width", "fixed", "readings"}
        value = entries.get("value") or entries.get("readings")
        if given and value and session.quantities.get(name) is None:
            with contextlib.suppress(InputError, IndexError):
                session.bare_inputs[name] = value.items()[0].number()


def noted_headers(session: ReadingSession, sheet: TextSheet, keys: Iterable[str]) -> dict[str, str]:
    """By quantity, the units other than m and rad that these columns' headers name."""
    written = {key: sheet.header_units[key] for key in keys if sheet.header_quantity(key)}
    other = {f"{key} [{unit}]": unit for key, unit in written.items() if SUFFIXES[unit][1] != 1}
    session.beside_headers |= other
    return {SUFFIXES[unit][0]: unit for unit in other.values()}


def note_header_units(
    session: ReadingSession, sheet: TextSheet, formula: Formula, kinds: Mapping[str, str]
) -> None:
    """`kinds` are the quantities of the columns and of the value."""
    if not (other := noted_headers(session, sheet, kinds)):
        return
    known = {name: kind for name in formula.names if (kind := session.quantities.get(name))}
    implied = implied_quantities(formula, kinds["value"], {**known, **kinds})
    for name, kind in (known | implied).items():
        if kind in other:
            session.beside_headers.setdefault(name, other[kind])


def _warn_beside_headers(session: ReadingSession, name: str, node: Node, units: Units) -> None:
    """A row's bare sigma is in the unit of its header, so one expects that of a parameter too."""
    fields = (key for key in session.shape_fields if f"_{name}".endswith(f"_{key}"))
    unit = session.beside_headers.get(name) or session.beside_headers.get(next(fields, ""))
    if not unit or SUFFIXES[unit][0] not in overruled_units(session, units):
        return
    session.beside_headers[name] = unit
    entries = node.value if isinstance(node.value, dict) else {}
    is_length, is_bare = SUFFIXES[unit][0] == LENGTH, name in session.bare_inputs
    keys, bare = ["value"] * is_bare, dict[str, float]()
    # A bare sigma has the unit of its value.
    keys += ["sigma", "half_width"] * (is_bare or session.quantities.get(name) is None)
    for key in filter(entries.__contains__, (*keys, "lower", "upper")):
        with contextlib.suppress(InputError):
            if not entries[key].is_null and (size := entries[key].number()):
                bare[key] = size
    if bare:
        session.warn(
            f"the bare numbers of {name} are in {'metres' if is_length else 'radians'}, though the "
            f"columns beside it are in {unit}; write "
            f"{listed([f'`{key}: {size:g} {unit}`' for key, size in bare.items()])}, or "
            f"`{'m' if is_length else 'rad'}` after them if that is meant",
            node.place,
        )


def warn_of_bare_origins(
    session: ReadingSession, sheet: TextSheet, formula: Formula, columns: Mapping[str, Array]
) -> None:
    """As in `x - 50`, where 50 suits the numbers as they are written, and not their metres."""
    steps = formula.program
    for *pair, (kind, call) in zip(steps, steps[1:], steps[2:], strict=False):
        terms = dict(pair)
        if kind != "call" or call not in ("+", "-") or terms.keys() != {"name", "number"}:
            continue
        name, number = terms["name"], terms["number"]
        if name in columns and sheet.header_quantity(name) == LENGTH:
            unit, largest = sheet.header_units[name], abs(columns[name]).max()
            if 10 * largest < number < 2 * largest / SUFFIXES[unit][1]:
                session.warn(
                    f"{quoted(formula.text)} takes {number:g} as metres, though {name} is written "
                    f"in {unit}; write `{number:g} {unit}`, or `{number:g} m` if that is meant",
                    sheet.header,
                )


def doubt_mixed_readings(
    session: ReadingSession, name: str, cells: Sequence[str], units: Units, place: Place
) -> None:
    """Bare readings that agree with the others only if they are in the unit of those."""
    written = [cell for cell in cells if quantity_written(cell)]
    if not written or len(written) == len(cells):
        return
    quantity = quantity_written(written[0]) or NUMBER
    value, unit = parse_value(written[0], quantity, units)
    for cell in (cell for cell in cells if not quantity_written(cell)):
        own, size = parse_value(cell, quantity, units)
        if size != unit and abs(own / size * unit - value) < abs(own - value):
            message = (
                f"the reading {cell} of {name} is bare, so it is not in the unit of "
                f"{quoted(written[0])}. Write the unit after every reading."
            )
            session.doubt("units", message, place)
            return


def _alone(name: str) -> Formula:
    return Formula(name, (("name", name),))


def _read(text: str) -> Formula:
    """A formula, or an unknown of a `linear` row, which may have any name."""
    try:
        return parse(text)
    except InputError:
        return _alone(text)


def doubt_bare_values(session: ReadingSession, declared: Mapping[str, Node], units: Units) -> None:
    """Values of rows, and bounds, once all rows have shown what the parameters measure."""
    review = BareNumbers(session, units)
    doubted: set[Place] = set()
    rows, session.bare_values = session.bare_values, []
    if not (session.implied or session.shape_fields or any(session.quantities.values())):
        rows = []
    for text, size, place in rows:
        formula = _alone(text) if text in session.implied else _read(text)
        if not (place.line and place in doubted) and review.beside(
            formula, "the value", size, place
        ):
            doubted.add(place)
    for name, node in declared.items():
        _warn_beside_headers(session, name, node, units)
        entries = node.value if isinstance(node.value, dict) else {}
        for key in ("lower", "upper") if session.quantities.get(name) is None else ():
            if key in entries and not entries[key].is_null:
                with contextlib.suppress(InputError):
                    size, alone = abs(entries[key].number()), _alone(name)
                    review.beside(alone, f"the {key} bound", size, entries[key].place)
