"""Bare numbers that a formula takes as metres or radians, though the config has other units."""

import math
from collections.abc import Mapping

import attrs

from ....calculus.expressions import (
    DIMENSIONS,
    POINT_FUNCTIONS,
    Dimension,
    Formula,
    combined,
)
from ....errors import Place, quoted
from ....problem.network import is_coordinate
from ....units import ANGLE, DEGREE, GON, LENGTH, LENGTH_UNITS, NUMBER, SUFFIXES, Units
from ...session import ReadingSession
from .implied import implied_quantities

_SUMS = ("+", "-", "hypot", "minimum", "maximum", "arctan2")
_PLAIN = DIMENSIONS[NUMBER]
_CONVERSIONS = (DEGREE, GON, 1 / DEGREE, 1 / GON)
_OF_RATIOS = ("arctan", "arcsin", "arccos")
_USUAL_DIVISORS = (*range(1, 9), 12, 24, 1e3, 1e4, 1e6)
"""Those of means, of series, and of metric units."""
_PER_CENT = (100, 1000)
_BASE_UNITS = {LENGTH: ("metres", "m"), ANGLE: ("radians", "rad")}


@attrs.frozen
class _Part:
    """A part of a formula. `bare` names a unitless given number that it is in the unit of."""

    dimension: Dimension = _PLAIN
    bare: str = ""
    size: float = 0.0
    literal: float | None = None
    scaled: bool = False
    """Whether the bare number has been multiplied by something, such as a sine."""
    factor: float = 1.0
    """What an angle has been multiplied by; for a constant, its value."""
    constant: bool = False
    angle: bool = False
    """Whether it comes from an angle whose unit is known."""
    ratio: bool = False
    """Whether it is a parameter that is known to be a plain factor, such as a slope."""
    partner: str = ""
    """A bare number that has scaled this length, and may have been meant as a length itself."""
    terms: tuple["_Part", ...] = ()
    """The bare numbers that have been added to unknowns, and so share the unit of the sum."""
    unit: str = ""
    """The unit of another column that this bare one agrees with, number by number."""


def overruled_units(session: ReadingSession, units: Units) -> dict[str, str]:
    """By quantity, the unit of the job's headers, where its bare numbers are in m or rad.

    Where the config has other units, a doubt says so already.
    """
    plain = {LENGTH: units.length == "m", ANGLE: units.angle in (None, "rad")}
    found = {SUFFIXES[unit][0]: unit for unit in session.beside_headers.values()}
    return {kind: unit for kind, unit in found.items() if plain.get(kind)}


def _is_converted(part: _Part) -> bool:
    """Whether the formula has itself taken this out of metres or radians."""
    if part.dimension == DIMENSIONS[ANGLE]:
        sizes = [DEGREE, GON]
    elif part.dimension and part.dimension[0]:
        units = (size for size in LENGTH_UNITS.values() if math.log10(size) % 1)
        sizes = [size ** part.dimension[0] for size in units]
    else:
        return False
    return any(abs(abs(part.factor) * size - 1) < 1e-3 for size in sizes)


def _terms(name: str, first: _Part, last: _Part) -> tuple[_Part, ...]:
    if name in ("+", "-", "negative"):
        parts = (first,) if first is last else (first, last)
        return (*(own for own in parts if own.bare), *(term for own in parts for term in own.terms))
    # In L*(1 + b), L is a term of the sum.
    for part, factor in ((first, last), (last, first)) if name == "*" else ():
        if part.literal is None and not factor.bare and any(t.literal == 1 for t in factor.terms):
            return tuple(own for own in (part, *part.terms) if own.bare and own.literal is None)
    return ()


def _partner(name: str, first: _Part, last: _Part) -> str:
    if name in ("negative", "abs"):
        return first.partner
    if name not in ("*", "/"):
        return ""
    length, other = (first, last) if first.dimension != _PLAIN else (last, first)
    if not length.dimension or not length.dimension[0] or other.dimension != _PLAIN:
        return ""
    if length.partner:
        return length.partner if name == "*" and other.literal in _PER_CENT else ""
    if not other.constant:
        return other.bare if other.size > 5 and other.bare.startswith("the parameter") else ""
    # After another factor, as in 30/50, the divisor belongs to a fraction.
    if name == "/" and length.factor in (1, *_PER_CENT) and other.literal not in _USUAL_DIVISORS:
        return other.bare
    return ""


class BareNumbers:
    def __init__(self, session: ReadingSession, units: Units) -> None:
        self._session, self._units = session, units
        self._known: dict[str, _Part] = {}
        self._found: dict[str, str] = {}
        self._likely: dict[str, str] = {}
        self._twice = False
        self._headers = overruled_units(session, units)
        self._beside_headers: dict[str, tuple[str, float]] = {}
        self._by_hand = False
        """Whether the formula has itself brought a length into the unit of the headers."""

    def add_column(self, name: str, quantity: str, largest: float, unit: str = "") -> None:
        bare = f"the column {name}" if quantity == NUMBER else ""
        self._known[name] = _Part(
            DIMENSIONS[quantity], bare, largest, angle=quantity == ANGLE, unit=unit
        )

    def _named(self, name: str) -> _Part:
        if name in self._known:
            return self._known[name]
        quantity = self._session.quantities.get(name) or (LENGTH if is_coordinate(name) else NUMBER)
        if quantity == NUMBER and (size := self._session.bare_inputs.get(name)) is not None:
            return _Part(bare=f"the parameter {name}", size=abs(size))
        implied = (
            None
            if quantity != NUMBER or self._session.quantities.get(name)
            else self._implied(name)
        )
        quantity = implied or quantity
        return _Part(DIMENSIONS[quantity], angle=quantity == ANGLE, ratio=implied == NUMBER)

    def _implied(self, name: str) -> str | None:
        fields = self._session.shape_fields
        of_shape = (fields[key] for key in fields if f"_{name}".endswith(f"_{key}"))
        return next(of_shape, self._session.implied.get(name))

    def note_implied(self, formula: Formula, quantity: str, columns: Mapping[str, str]) -> None:
        session, stated = self._session, dict(columns)
        for name in formula.names:
            if kind := session.quantities.get(name) or (is_coordinate(name) and LENGTH):
                stated[name] = kind
            elif name in session.bare_inputs:
                stated[name] = NUMBER
        if quantity != NUMBER or set(stated.values()) - {NUMBER}:
            for name, found in implied_quantities(formula, quantity, stated).items():
                session.implied.setdefault(name, found)

    def _takes_as(self, part: _Part, dimension: Dimension, *, beside: bool = False) -> None:
        # Where no unit is set, a phase of many turns is nothing odd.
        if beside or self._units.angle or dimension != DIMENSIONS[ANGLE]:
            for term in part.terms:
                self._takes_as(term, dimension, beside=beside)
        if not part.bare or not part.size or dimension in (None, _PLAIN):
            return
        for kind in self._headers if part.bare.startswith(("the number", "the value")) else ():
            if dimension == DIMENSIONS[kind] and not part.scaled:
                self._beside_headers[part.bare] = kind, part.size
        if dimension != DIMENSIONS[ANGLE]:
            if dimension and dimension[0] and (self._units.length != "m" or part.unit):
                self._found[part.bare], self._likely[part.bare] = LENGTH, part.unit
        elif not part.scaled and (
            self._units.angle in ("deg", "dms", "gon")
            or (
                self._units.angle is None
                and part.size > 2 * math.pi
                and (beside or part.literal is None)
            )
        ):
            self._found[part.bare] = ANGLE

    def _call(self, name: str, *parts: _Part) -> _Part:
        first, last = parts[0], parts[-1]
        dimension = combined(name, *((part.dimension, part.literal) for part in parts))
        if name in ("sin", "cos", "tan"):
            self._takes_as(first, DIMENSIONS[ANGLE])
        if name in _OF_RATIOS and first.dimension and first.dimension[0]:
            if not _is_converted(first):
                meant = _Part(bare=first.partner or "a number or column", size=1.0)
                self._takes_as(meant, DIMENSIONS[LENGTH])
        elif name in _SUMS and not any(map(_is_converted, parts)):
            self._takes_as(first, last.dimension, beside=last.angle)
            self._takes_as(last, first.dimension, beside=first.angle)
        carrier = first if first.bare and (first.literal is None or not last.bare) else last
        if dimension != _PLAIN or not carrier.bare:
            return _Part(dimension)
        if name in ("negative", "abs") or (name in _SUMS and first.bare and last.bare):
            return carrier
        if name == "*" and carrier.literal is not None and (first.ratio or last.ratio):
            return attrs.evolve(carrier, literal=None)
        # Half an angle is still in its unit; any other factor may be a conversion.
        if name in ("*", "/") and {first.literal, last.literal} & {2.0, 0.5, 3.0, 4.0}:
            return attrs.evolve(carrier, literal=None) if carrier.literal is None else _Part()
        if name in ("*", "**") and carrier.literal is None:
            other = last if carrier is first else first
            if name == "**" or other.scaled:
                return attrs.evolve(carrier, scaled=True)
        return _Part()

    def _step(self, name: str, *parts: _Part) -> _Part:
        part, first, last = self._call(name, *parts), parts[0], parts[-1]
        if part.dimension == _PLAIN:
            terms = (attrs.evolve(term, terms=()) for term in _terms(name, first, last))
            part = attrs.evolve(part, terms=tuple(dict.fromkeys(terms)))
        if name in ("radians", "degrees"):
            size = DEGREE if name == "radians" else 1 / DEGREE
            part = attrs.evolve(part, factor=first.factor * size, angle=first.angle)
        elif name in ("*", "/") and (first.constant or last.constant) and last.factor:
            factor = first.factor * last.factor ** (1 if name == "*" else -1)
            both = first.constant and last.constant
            part = attrs.evolve(part, factor=factor, constant=both, angle=first.angle or last.angle)
        elif name in ("+", "-") and first.angle and last.angle and first.factor == last.factor:
            part = attrs.evolve(part, factor=first.factor, angle=True)
        elif name in ("sin", "cos", "tan") and first.angle:
            self._twice |= any(abs(abs(first.factor) / size - 1) < 1e-3 for size in _CONVERSIONS)
        elif name in ("+", "-") and (converted := list(filter(_is_converted, parts))):
            part = attrs.evolve(part, factor=converted[0].factor)
        if part.dimension == DIMENSIONS[LENGTH] and (unit := self._headers.get(LENGTH)):
            ratio = abs(part.factor) * SUFFIXES[unit][1]
            self._by_hand |= part.factor != 1 and any(math.isclose(ratio, n) for n in (0.5, 1, 2))
        if not _is_converted(part):
            part = attrs.evolve(part, partner=_partner(name, first, last))
        return attrs.evolve(part, scaled=True) if name in ("sin", "cos", "tan") else part

    def _run(self, formula: Formula) -> _Part:
        self._found, self._twice = {}, False
        self._beside_headers, self._by_hand = {}, False
        result: _Part = formula.run(
            {
                "number": lambda number: _Part(
                    bare=f"the number {number:g}" * (number != math.pi),
                    size=number,
                    literal=number,
                    factor=number,
                    constant=True,
                ),
                "amount": lambda item: _Part(DIMENSIONS[item[1]], angle=item[1] == ANGLE),
                "name": self._named,
                "figure": lambda item: _Part(POINT_FUNCTIONS[item[0]], angle=item[0] == "azimuth"),
                "call": self._step,
            }
        )
        return result

    def beside(self, formula: Formula, what: str, size: float, place: Place) -> bool:
        """Whether a bare number that is compared with the result of a formula is doubted."""
        dimension, self._found = self._run(formula).dimension, {}
        told = any(self._implied(n) or self._session.quantities.get(n) for n in formula.names)
        if dimension in DIMENSIONS.values() and told:
            self._takes_as(_Part(bare=what, size=size), dimension, beside=True)
        self._report(formula, place)
        self._warn_of_numbers(formula, place)
        return bool(self._found)

    def _warn_of_numbers(self, formula: Formula, place: Place) -> None:
        """Of the bare numbers that the last formula took as metres or radians."""
        # Coordinates are in the config's unit, whatever other tables say.
        if any(map(is_coordinate, formula.names)) or "figure" in dict(formula.program):
            return
        for bare, (kind, size) in self._beside_headers.items():
            if bare not in self._found and not (self._by_hand and kind == LENGTH):
                unit, (word, own) = self._headers[kind], _BASE_UNITS[kind]
                self._session.warn(
                    f"{quoted(formula.text)} takes {bare} as {word}, though the columns beside it "
                    f"are in {unit}; write `{size:g} {unit}`, or `{size:g} {own}` if that is meant",
                    place,
                )

    def _warn_of_inputs(self, formula: Formula, place: Place) -> None:
        """Of given parameters that only a derived value shows to be lengths or angles."""
        session, kinds = self._session, {size: kind for kind, size in DIMENSIONS.items()}
        parts = {name: self._named(name) for name in formula.names}
        stated = {
            name: kinds[part.dimension]
            for name, part in parts.items()
            if part.dimension in kinds and (part.dimension != _PLAIN or part.ratio)
        }
        for name, kind in implied_quantities(formula, NUMBER, stated).items():
            is_new = name in session.bare_inputs and name not in session.beside_headers
            if is_new and kind in self._headers and f"the parameter {name}" not in self._found:
                unit, (word, own) = self._headers[kind], _BASE_UNITS[kind]
                session.beside_headers[name], size = unit, session.bare_inputs[name]
                session.warn(
                    f"{quoted(formula.text)} takes the bare numbers of {name} as {word}, though "
                    f"the columns beside it are in {unit}; write their unit, as in "
                    f"`{size:g} {unit}`, or `{size:g} {own}` if that is meant",
                    place,
                )

    def in_formula(
        self, formula: Formula, place: Place, name: str | None = None, quantity: str = NUMBER
    ) -> None:
        """`name` is that of a derived value, which later formulas may use."""
        result = self._run(formula)
        self._takes_as(result, DIMENSIONS[quantity])
        if name:
            self._known[name] = attrs.evolve(result, partner="")
            self._review_derived(formula, result, place)
            self._warn_of_numbers(formula, place)
            if self._headers and not self._by_hand and not any(map(is_coordinate, formula.names)):
                self._warn_of_inputs(formula, place)
        if self._twice:
            message = (
                f"{quoted(formula.text)} converts an angle that has a unit, and so is in radians "
                "already. Drop the conversion, as in `sin(t)`."
            )
            self._session.doubt("units", message, place)
        self._report(formula, place)

    def _review_derived(self, formula: Formula, result: _Part, place: Place) -> None:
        text, unit = quoted(formula.text), self._units.length
        if _is_converted(result) and result.dimension in DIMENSIONS.values():
            self._session.warn(
                f"{text} converts by itself, but reports take its result as metres or radians; "
                "divide by a unit instead, as in `B.z / 1 ft` or `t / 1 gon`, for a plain number",
                place,
            )
        elif result.partner and unit != "m":
            divisor = result.partner.startswith("the number") and float(result.partner.split()[-1])
            if any(math.isclose(result.factor * divisor, n, rel_tol=1e-4) for n in _PER_CENT):
                self._found[result.partner] = LENGTH
            else:
                self._session.warn(
                    f"{result.partner} counts as a plain factor in {text}; if it is a length, "
                    f"write its unit, as in `30 {unit}`",
                    place,
                )

    def _report(self, formula: Formula, place: Place) -> None:
        for bare, kind in self._found.items():
            unit = self._units.length if kind == LENGTH else self._units.angle or "deg"
            unit = self._likely.get(bare) or unit
            unit, own = unit.replace("dms", "deg"), "m" if kind == LENGTH else "rad"
            self._session.doubt(
                "units",
                f"{bare} has no unit, so {quoted(formula.text)} takes it as "
                f"{'metres' if kind == LENGTH else 'radians'}, not {unit}. Write its unit after "
                f"the number, as in `30 {unit}` (or `30 {own}` if that is meant).",
                place,
            )
