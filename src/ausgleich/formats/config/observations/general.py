"""Rows of the `linear` and `expression` models, whose unknowns and quantity vary by row."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, factorize
from ....calculus.expressions import DIMENSIONS, Formula, parse
from ....errors import Faults, InputError, choice, listed, quoted
from ....models import Linear
from ....notation import parse_sigma, parse_value, quantity_written
from ....problem.network import is_coordinate
from ....units import LENGTH, NUMBER, QUANTITIES, SUFFIXES, Units, may_be_length_or_angle
from ...session import ReadingSession
from ...tables.cells import is_numeric, jointly_coded
from ...tables.delimited import split_title
from ...tables.sheet import TextSheet
from .bare_inputs import note_header_units, warn_of_bare_origins
from .bare_numbers import BareNumbers
from .keys import row_keys
from .twin_units import doubt_twin_units

_QUANTITY_OF = {dimension: quantity for quantity, dimension in DIMENSIONS.items()}
_TWINS = 0.1
"""Two columns agree if they differ by less than this share of their range."""
_MOLAR = ("mM", "uM", "µM")
_OTHER_LENGTHS = ("pm", "Å", "nm", "dm", "in", "inch", "mil", "yd")
_OF_ANGLES = re.compile(r"(sin|cos|tan2?|degrees)\s*\(")


def _terms_in_cell(cell: str) -> dict[str, str]:
    pairs = [pair.rpartition(":") for pair in cell.strip("{}").split(";" if ";" in cell else ",")]
    terms = {name.strip(): factor.strip() for name, _, factor in pairs}
    if "" in terms or len(terms) < len(pairs):
        raise InputError(f"{quoted(cell)} must name each unknown once, as in `x1: 1; x2: -1`")
    return terms


def gather_terms(sheet: TextSheet, defaults: Mapping[str, str], taken: list[str]) -> None:
    """Give each row its terms: its own, or the group's, or else a table's further columns.

    A factor of the group's may name a column. `taken` are the columns that serve other keys.
    """
    further = [key for key in sheet.columns if key not in (*row_keys(Linear), *taken)]
    sources = defaults or ({key: key for key in further} if sheet.header else {})
    columns = {
        name: sheet.cells(source) if source in sheet.columns else None
        for name, source in sources.items()
    }
    for name, source in defaults.items():
        if (cells := columns[name]) and sheet.header_quantity(source):
            unit = sheet.header_units[source]
            columns[name] = [f"{c} {unit}" if c[-1:] in {*"0123456789.,"} else c for c in cells]
    codes, written = sheet.parsed("terms", lambda cell, _: _terms_in_cell(cell), numeric=False)

    def shared(row: int) -> dict[str, str]:
        terms = {name: cells[row] if cells else sources[name] for name, cells in columns.items()}
        return terms if defaults else {name: cell for name, cell in terms.items() if cell}

    sheet.terms = [
        own or written[code] or shared(row)
        for row, (own, code) in enumerate(zip(sheet.terms or [{}] * len(sheet), codes, strict=True))
    ]


def _known_quantity(name: str, quantities: Mapping[str, str | None]) -> str:
    if name not in quantities and is_coordinate(name):
        return LENGTH
    return quantities.get(name) or NUMBER


def _of_terms(names: tuple[str, ...], quantities: Mapping[str, str | None]) -> str:
    # A plain number added to a length is a length.
    kinds = {_known_quantity(name, quantities) for name in names} - {NUMBER}
    if len(kinds) > 1:
        raise InputError("the terms mix lengths and angles; give the value its unit, or `quantity`")
    return kinds.pop() if kinds else NUMBER


def _of_formula(text: str, quantities: Mapping[str, str | None], units: Units) -> str:
    formula = parse(text)
    known = {name: DIMENSIONS[_known_quantity(name, quantities)] for name in formula.names}
    # A formula of plain numbers gives a plain number, even if it ends in an arctan.
    if set(known.values()) <= {DIMENSIONS[NUMBER]}:
        return NUMBER
    dimension = formula.dimension(known)
    if dimension not in _QUANTITY_OF and units.length != "m":
        raise InputError(
            f"{quoted(text)} is no length, angle or plain number, so its value cannot be taken "
            f"from {units.length}; give it on the basis of metres, and add `quantity: number`"
        )
    return _QUANTITY_OF.get(dimension, NUMBER)


def sigma_quantity(sheet: TextSheet, cell: str, key: str = "sigma") -> str | None:
    try:
        return sheet.header_quantity(key) or parse_sigma(sheet.plain(cell)).quantity
    except InputError:
        return None


def _only_with_units(sheet: TextSheet, key: str) -> tuple[Array, list[str]]:
    """Coded cells. Bare numbers are all alike here, which saves looking at each."""
    if is_numeric(sheet.columns.get(key, [])):
        return np.zeros(len(sheet), dtype=np.int64), [""]
    codes, cells = sheet.distinct(key)
    return codes, [c if c.strip("0123456789.eE+-") or "-" in c[1:3] else "" for c in cells]


def row_quantities(
    session: ReadingSession, sheet: TextSheet, units: Units, *, linear: bool
) -> tuple[Array, list[str]]:
    """What each row measures, coded: as stated, as its value or sigma is, or as its unknowns."""

    def quantity(stated: str, value: str, sigma: str, subject: Any) -> str:
        if stated:
            return choice("quantity", stated, QUANTITIES)
        if written := sheet.quantity_written("value", value) or sigma_quantity(sheet, sigma):
            return written
        if linear:
            return _of_terms(subject, session.quantities)
        return _of_formula(subject or "0", session.quantities, units)

    subjects = (
        factorize([*map(tuple, sheet.terms or ())]) if linear else sheet.distinct("expression")
    )
    written = (_only_with_units(sheet, key) for key in ("value", "sigma"))
    codes, kinds = jointly_coded(sheet.distinct("quantity"), *written, subjects)
    found = []
    for code, kind in enumerate(kinds):
        try:
            found.append(quantity(*kind))
        except InputError as error:
            found.append(NUMBER)
            sheet.flag(codes == code, error.message)
    return codes, found


def linear_fields(
    session: ReadingSession, sheet: TextSheet, quantity: str, units: Units
) -> dict[str, Any]:
    """For rows with equally many terms."""
    terms = sheet.terms or [{}]
    if not terms[0]:
        sheet.flag(np.ones(len(sheet), dtype=bool), "`terms` is missing; give {x1: 1, x2: -1}")
        return {"terms": {"?": 1.0}}
    names = np.array([list(row) for row in terms], dtype=object)
    factors = TextSheet(
        {"terms": [factor for row in terms for factor in row.values()]},
        np.repeat(sheet.lines, names.shape[1]),
        sheet.file,
        sheet.faults,
        decimals=sheet.decimals,
    )
    factors.flag(~factors.own("terms"), lambda at: f"the term {names.flat[at]} needs a factor")
    coefficients, with_unit = (part.reshape(names.shape) for part in _factors(factors, units))
    if with_unit.any():
        mixed = ~with_unit & (coefficients != 0) & np.isin(names, names[with_unit])
        factors.flag(
            mixed.ravel(),
            lambda at: f"other factors of {names.flat[at]} have a unit; give this one its unit too",
        )
    _note_unknowns(session, sheet, names, np.where(with_unit, np.inf, coefficients), quantity)
    sheet.faulty |= factors.faulty.reshape(names.shape).any(axis=1)
    _warn_of_plain_numbers(session, sheet, names.ravel().tolist(), quantity, units)
    return {"unknowns": names, "coefficients": np.nan_to_num(coefficients)}


def _factors(factors: TextSheet, units: Units) -> tuple[Array, Array]:
    """In metres or radians where they have a unit, and which ones have."""
    if (numbers := factors.bare_numbers("terms")) is not None:
        return numbers, np.zeros(len(factors), dtype=bool)

    def read(cell: str, _: str) -> tuple[float, bool]:
        kind = quantity_written(cell) or NUMBER
        return parse_value(cell, kind, units)[0], kind != NUMBER

    codes, pairs = factors.parsed("terms", read)
    table = np.array([pair or (np.nan, False) for pair in pairs], dtype=float)[codes]
    return table[:, 0], table[:, 1] > 0


def _bare_sizes(sheet: TextSheet, keys: Sequence[str] = ("value", "sigma")) -> Array:
    """Of each row without a `quantity`: its bare value, or its bare sigma if that is larger."""
    sizes = np.zeros(len(sheet))
    for key in () if "value" in sheet.header_units else filter(sheet.has, keys):
        if (numbers := sheet.bare_numbers(key)) is None:
            codes, cells = sheet.distinct(key)
            numbers = np.zeros(len(cells))
            for code, cell in enumerate(cells):
                with contextlib.suppress(ValueError, InputError):
                    numbers[code] = float(sheet.plain(cell))
            numbers = numbers[codes]
        sizes = np.fmax(sizes, np.abs(numbers))
    return np.where(sheet.given("quantity"), 0.0, sizes)


def _note_unknowns(
    session: ReadingSession, sheet: TextSheet, names: Array, coefficients: Array, quantity: str
) -> None:
    """Rows of lengths or angles show what their unknowns are; bare rows are held against that."""
    codes, distinct = factorize(names.ravel().tolist())
    if quantity != NUMBER:
        # Any other factor may be a length, whose unknown is a scale.
        scaled = np.bincount(codes, ~np.isin(np.abs(coefficients.ravel()), (0, 0.5, 1, 2, 3, 4)))
        for code in np.flatnonzero(scaled == 0).tolist():
            session.implied.setdefault(distinct[code], quantity)
        return
    sizes = (
        _bare_sizes(sheet)[:, None] * (np.isfinite(coefficients) & (coefficients != 0))
    ).ravel()
    order = np.argsort(-sizes, kind="stable")
    largest = order[np.unique(codes[order], return_index=True)[1]]
    for at in largest[sizes[largest] > 0].tolist():
        place = sheet.place(at // names.shape[1])
        session.bare_values.append((distinct[codes[at]], float(sizes[at]), place))


def _warn_of_plain_numbers(
    session: ReadingSession, sheet: TextSheet, names: list[str], quantity: str, units: Units
) -> None:
    """A parameter without a unit is not converted, though the rows that it stands in are."""
    if quantity == NUMBER or (units.length if quantity == LENGTH else units.angle) in ("m", "rad"):
        return
    if plain := [name for name in dict.fromkeys(names) if session.quantities.get(name, "") is None]:
        message = (
            f"the bare values of {listed(plain)} count as "
            f"{'metres' if quantity == LENGTH else 'radians'} in this row; if they are not, give "
            "them a unit or a `quantity`"
        )
        if any(session.bare_inputs.get(name) for name in plain):
            session.doubt("units", message, sheet.place(0))
        else:
            session.warn(message, sheet.place(0))


def _terms_of_sum(formula: Formula) -> list[Formula]:
    """Without their signs."""
    Program = tuple[tuple[str, Any], ...]

    def call(name: str, *parts: tuple[Program, list[Program]]) -> tuple[Program, list[Program]]:
        whole = (*(step for part in parts for step in part[0]), ("call", name))
        is_sum = name in ("+", "-", "negative")
        return whole, [term for part in parts for term in part[1]] if is_sum else [whole]

    steps: dict[str, Any] = {
        kind: lambda item, kind=kind: (((kind, item),), [((kind, item),)])
        for kind in ("number", "amount", "name", "figure")
    }
    return [Formula(formula.text, term) for term in formula.run(steps | {"call": call})[1]]


def doubt_value_in_formula(session: ReadingSession, sheet: TextSheet, formula: Formula) -> None:
    """As in `a + b*x - y` with `value: y`. A term with an unknown, such as `c*y`, may be meant."""
    own = sheet.sources.get("value", "value")
    if own not in formula.names or not sheet.has(own):
        return
    terms = _terms_of_sum(formula)
    is_ratio = len(terms) == 2 and any(term.program == (("number", 1.0),) for term in terms)
    if (is_ratio and any(term.program[-1] == ("call", "/") for term in terms)) or any(
        term.names == (own,) and ("call", "*") not in term.program for term in terms
    ):
        session.doubt(
            "names",
            f"{quoted(formula.text)} is fitted to the values of {own}, but has {own} in it too, "
            f"like a formula that should be zero. Take {own} out of it, or write "
            f"`model: condition` without `value`, and with the sigma of {own} in `sigmas`.",
            sheet.place(0),
        )


def expression_fields(
    session: ReadingSession, sheet: TextSheet, quantity: str, units: Units
) -> dict[str, Any]:
    """For rows with the same expression."""
    text = sheet.first("expression")
    if not text:
        raise InputError("`expression` is missing; give a formula such as a*x + b")
    columns = formula_columns(session, sheet, [parse(text)], quantity, units, {})
    doubt_value_in_formula(session, sheet, parse(text))
    if quantity == NUMBER and not columns:
        row = int((sizes := _bare_sizes(sheet)).argmax())
        session.bare_values.append((text, float(sizes[row]), sheet.place(row)))
    elif quantity == LENGTH and not columns and units.length == "m":
        # A sigma with a unit makes the row a length, and leaves its bare value in metres.
        row = int((sizes := _bare_sizes(sheet, ("value",))).argmax())
        session.bare_values.append((text, float(sizes[row]), sheet.place(row)))
    return {"expression": text, "columns": columns}


def _unit_of_twin(sheet: TextSheet, bare: Array, lengths: Sequence[str], units: Units) -> str:
    """The unit of one of the columns `lengths`, if its numbers are about these and no metres."""
    # Faults in these columns are noted where they are read for their own sake.
    sheet = attrs.evolve(sheet, faults=Faults())
    for key in lengths if len(bare) > 1 and np.ptp(bare) else ():
        values, sizes = sheet.measures(key, LENGTH, units)
        if np.all(np.abs(values / sizes - bare) < _TWINS * np.ptp(bare)) and sizes[0] != 1:
            return next((name for name, own in SUFFIXES.items() if own == (LENGTH, sizes[0])), "")
    return ""


def _doubt_title_units(
    session: ReadingSession,
    sheet: TextSheet,
    formulas: Sequence[Formula],
    kinds: Mapping[str, str],
    units: Units,
) -> None:
    """Units that look like a length or an angle and are none, and lengths that are not known."""
    has_angles = units.angle or any(_OF_ANGLES.search(formula.text) for formula in formulas)
    for name in filter(sheet.titles.__contains__, kinds):
        title, problem = quoted(sheet.titles[name]), ""
        unit = split_title(sheet.titles[name])[1]
        if name in sheet.header_units and unit in _MOLAR:
            problem = f"is read as a length. For a concentration, write [{unit[0]}mol/L]"
        elif name in sheet.header_units and unit == "sec" and not has_angles:
            problem = "is read in seconds of arc. For a time write [s], and otherwise [arcsec]"
        elif sheet.plain_units.get(name) in _OTHER_LENGTHS and LENGTH in kinds.values():
            problem = (
                "stays as it is, while the other lengths are brought to metres. Convert it to a "
                "unit such as um or mm; or drop its unit, if the formula allows for that"
            )
        if problem:
            session.doubt("units", f"the column {title} {problem}.", sheet.header)


def formula_columns(
    session: ReadingSession,
    sheet: TextSheet,
    formulas: Sequence[Formula],
    quantity: str,
    units: Units,
    known: Mapping[str, str],
) -> dict[str, Array]:
    """The columns that the formulas name, some of whose quantities are `known`."""
    columns, kinds = {}, {}
    for name in filter(sheet.has, dict.fromkeys(n for own in formulas for n in own.names)):
        if name in session.quantities:
            raise InputError(f"{quoted(name)} is both a parameter and a column; rename one")
        sheet.require(name, excluded_too=name not in known)
        kinds[name] = known.get(name) or sheet.quantity_written(name, sheet.first(name)) or NUMBER
        numbers = sheet.numbers(name, kinds[name], units)
        columns[name] = numbers if np.isfinite(numbers).all() else np.nan_to_num(numbers)
    _doubt_title_units(session, sheet, formulas, kinds | {"value": quantity}, units)
    review = BareNumbers(session, units)
    lengths = [name for name, kind in (kinds | {"value": quantity}).items() if kind == LENGTH]
    for name, kind in kinds.items():
        twin = _unit_of_twin(sheet, columns[name], lengths, units) if kind == NUMBER else ""
        # A column in volts has its unit, whatever its numbers are like.
        other = name in sheet.plain_units and not may_be_length_or_angle(sheet.plain_units[name])
        review.add_column(name, kind, 0.0 if other else float(np.abs(columns[name]).max()), twin)
    for formula in formulas:
        review.in_formula(formula, sheet.place(0), quantity=quantity)
        review.note_implied(formula, quantity, kinds)
        doubt_twin_units(session, sheet, formula, kinds)
        note_header_units(session, sheet, formula, kinds | {"value": quantity})
        if units.length == "m":
            warn_of_bare_origins(session, sheet, formula, columns)
    return columns
