"""The errors of whole groups: `covariance`, `common_sigma` and `extra_sigma`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, texts
from ....errors import InputError, Place, choice, listed, located
from ....models.conditions import UncertainExpression
from ....notation import NO_ANGLE_UNIT, Sigma, clean_id, parse_sigma
from ....problem.columns import aligned_square, covariance_in_order, only_counts
from ....problem.covariances import order_in_blocks, with_covariance
from ....problem.links import growth_links
from ....problem.table import Link, ObservationTable
from ....units import ANGLE, NUMBER, QUANTITIES, SUFFIXES, Units
from ...session import ReadingSession
from ...tables.cells import Cells, bare_numbers
from ...tables.decimals import Decimals
from ...tables.files import table_text
from ...tables.sheet import TextSheet
from ..sources import relative_path
from ..yaml_tree import LabelledMatrix, Node, from_python
from .sigmas import question_bare_degrees

COVARIANCE_KEYS = ("matrix", "file", "unit", "decimal", "sheet")
_MatrixRows = list[tuple[int, list[str]]]
"""The line and the cells of each row."""
_FEWEST_LISTED = 3
"""Two bare parts of a sigma are usual, whatever the number of rows."""


def _file_rows(text: str) -> _MatrixRows:
    lines = [clean_id(line.partition("#")[0]) for line in text.split("\n")]
    # Commas separate cells only where nothing else does; otherwise they are part of numbers.
    spaced = any(re.search(r"[^,\s][ ]+[^,\s]", line) for line in lines)
    mark = next((mark for mark in ";\t" if any(mark in line for line in lines)), None)
    separator = mark or (" " if spaced else ",")
    rows = []
    for number, line in enumerate(lines, 1):
        cells = re.findall(rf'\s*"([^"]*)"\s*|([^{separator}]+)', line)
        if kept := [cell for pair in cells if (cell := clean_id("".join(pair)))]:
            rows.append((number, kept))
    return rows


def _matrix(session: ReadingSession, entries: dict[str, Node], size: int) -> Array | None:
    """None if a fault was noted in an entry."""
    if "file" in entries:
        file: str | None = str(relative_path(entries["file"]))
        name = entries["sheet"].text() if "sheet" in entries else None
        text = table_text(session, Path(str(file)), name)
        rows = _file_rows(text)
    else:
        file = entries["matrix"].file
        rows = [(row.line, [c.text() for c in row.items()]) for row in entries["matrix"].items()]
    shape = f"the group has {size} values; give the full {size}×{size} matrix, and nothing else"
    for line, row in rows:
        if len(row) != size:
            problem = f"this row of the covariance has {len(row)} entries, but {shape}"
            raise InputError(problem, Place(file, line or None))
    if len(rows) != size:
        raise InputError(f"the covariance has {len(rows)} rows, but {shape}")
    cells: Cells = [cell for _, row in rows for cell in row]
    lines = np.repeat([line for line, _ in rows], size)
    sheet = TextSheet({"covariance": cells}, lines, file, session.faults)
    if "file" in entries:
        mark = entries["decimal"].text() if "decimal" in entries else None
        declared = mark and choice("decimal mark", mark, (".", ","))
        sheet.decimals = Decimals([cells], declared, semicolons=";" in text)
    sheet.require("covariance")
    matrix = sheet.numbers("covariance", NUMBER, Units())
    return None if sheet.faulty.any() else matrix.reshape(size, size)


def _config_unit(quantity: str, units: Units) -> float:
    if quantity == ANGLE and units.angle is None:
        raise InputError(NO_ANGLE_UNIT)
    return units.factor(quantity)


def _written_sizes(table: ObservationTable) -> Array:
    """The size of the unit of each value; NaN where that is the config's."""
    sizes = np.full(len(table), np.nan)
    for link in table.written:
        sizes[link.rows] = link.data
    return sizes


def _unit_sizes(
    session: ReadingSession, unit: Node | None, table: ObservationTable, units: Units, place: Place
) -> Array:
    """For each row, the size of the unit whose square the covariance is in."""
    kinds = [QUANTITIES[code] for code in np.unique(table.quantity)]
    if unit is None:
        if ANGLE in kinds and units.angle == "dms":
            session.warn("a covariance of angles in dms is in degrees², unless it has a `unit`")
        stated: dict[str, float] = {}
    else:
        with located(unit.place):
            stated = dict([SUFFIXES[choice("unit", unit.text(), SUFFIXES)]])
        (quantity,) = stated
        if kinds != [quantity] and not (table.has_conditions and quantity in kinds):
            unit.fail(
                f"is one of {quantity}, but not every row is; drop it, and use the config's units"
            )
    stated_rows = np.isin(table.quantity, [QUANTITIES.index(kind) for kind in stated])
    if len(rows := np.flatnonzero(np.isfinite(_written_sizes(table)) & ~stated_rows)):
        problem = (
            "the covariance is in the squares of the config's units, but "
            f"{table.describe(rows[0])} is written in another. Name its own, as in "
            "`covariance: {file: ..., unit: mm}`"
        )
        if table.has_conditions:
            raise InputError(problem + "; or give it in columns such as cov_xx")
        session.doubt("sigma", f"{problem}.", place)
    sizes = [stated.get(k) or _config_unit(k, units) if k in kinds else 1.0 for k in QUANTITIES]
    return np.asarray(np.array(sizes)[table.quantity])


def _matrix_rows(table: ObservationTable, named: Sequence[str]) -> Array:
    """For each value its row in a covariance, which follows the names in `sigmas`."""
    places = np.arange(len(table))
    for batch in table.batches if named else ():
        own, order = batch.signature.components, list(named)
        if batch.signature.model is UncertainExpression and "value" not in order:
            order.append("value")
        if lacking := [name for name in own if name not in order]:
            raise InputError(
                f"a covariance follows the order of `sigmas`, which lacks {listed(lacking)}; name "
                "every measured value there"
            )
        places[batch.rows] = batch.rows[:, [order.index(name) for name in own]]
    return places


@attrs.frozen
class MatrixLabels:
    """What gives the order of a group's covariance."""

    named: Sequence[str]
    """The names in the group's `sigmas`."""
    index: Any
    value_column: str | None

    def in_order(self, frame: Any, table: ObservationTable) -> Any:
        """A data frame, as the matrix that a file would hold."""
        if all(batch.signature.width == 1 for batch in table.batches):
            return aligned_square(frame, self.index)
        if len(table.batches) > 1:
            if only_counts(frame.index) and only_counts(frame.columns):
                return frame
            raise InputError(
                "the labels of the covariance cannot be matched to rows of several kinds; bring it "
                "into the order of the values, and pass `.to_numpy()`"
            )
        batch = table.batches[0]
        order = np.argsort(_matrix_rows(table, self.named)[batch.rows[0]])
        rows = [batch.columns[key] for key in ("id", "point") if key in batch.columns]
        return covariance_in_order(
            frame,
            [batch.signature.components[at] for at in order],
            [own for own in rows if all(own)] + [self.index] * (self.index is not None),
            refuse=table.has_conditions,
            renamed=lambda label: "value" if label == self.value_column else label,
        )


def with_group_covariance(
    session: ReadingSession, node: Node, table: ObservationTable, units: Units, labels: MatrixLabels
) -> ObservationTable | None:
    """None if a fault was noted in an entry."""
    if isinstance(node.value, dict):
        entries = node.mapping(COVARIANCE_KEYS)
    else:
        entries = {"matrix" if isinstance(node.value, list) else "file": node}
    if ("matrix" in entries) == ("file" in entries):
        node.fail("needs either a `matrix` or a `file`; give one")
    with located(node.place):
        sizes = _unit_sizes(session, entries.get("unit"), table, units, node.place)
        if isinstance(given := entries.get("matrix"), LabelledMatrix):
            entries["matrix"] = from_python(
                np.asarray(labels.in_order(given.frame, table)), "matrix"
            )
        if (matrix := _matrix(session, entries, len(table))) is None:
            return None
        rows = _matrix_rows(table, labels.named)
        if remark := order_in_blocks(table, matrix):
            session.doubt("sigma", remark, node.place)
        return with_covariance(
            table, matrix[np.ix_(rows, rows)] * np.outer(sizes, sizes), node.place
        )


def doubt_listed_sigmas(session: ReadingSession, entries: Mapping[str, Node], count: int) -> None:
    """As many bare parts of a sigma as its group has rows were meant one for each row."""
    for key, entry in entries.items():
        if "sigma" not in key or count < _FEWEST_LISTED:
            continue
        for node in entry.value.values() if isinstance(entry.value, dict) else [entry]:
            if not isinstance(node.value, list) or len(node.value) != count:
                continue
            parts = [part.value for part in node.value if isinstance(part.value, str)]
            if len(parts) == count and bare_numbers(parts) is not None:
                message = (
                    f"the {count} numbers in `{key}` add in quadrature, and each of the {count} "
                    "rows gets their sum. For one sigma in each row, give the rows a column of "
                    "sigmas; otherwise write the sum."
                )
                session.doubt("sigma", message, node.place)


def by_value(
    node: Node, key: str, table: ObservationTable, value_column: str | None
) -> Iterator[tuple[Node, Array]]:
    """The errors under this `key` of a group, each with the rows that it is for."""
    for name, own in (node.mapping() if isinstance(node.value, dict) else {"": node}).items():
        with located(own.place):
            rows = table.reached_by(key, "value" if name == value_column else name)
        yield own, rows


def _bare_unit(
    session: ReadingSession, node: Node, table: ObservationTable, rows: Array, units: Units
) -> Array:
    """That of its value in a condition. Other rows keep the config's, as stored jobs rely on it."""
    sizes, plain = _written_sizes(table)[rows], ~table.conditional()[rows]
    for row in rows[plain & np.isfinite(sizes)][:1]:
        session.doubt(
            "sigma",
            f"`{node.key}` is bare and is read in the config's unit, but {table.describe(row)} is "
            "written in another. Write its unit, as in `2 mm` or `3 arcsec`.",
            node.place,
        )
    if (usual := plain | np.isnan(sizes)).any():
        sizes[usual] = _config_unit(QUANTITIES[table.quantity[rows[0]]], units)
    return np.asarray(sizes)


def _rules(
    session: ReadingSession, node: Node, table: ObservationTable, rows: Array, units: Units
) -> Iterator[tuple[Array, Sigma, Array | float]]:
    """For each quantity among the rows: those rows, the rule, and the size of a bare number."""
    for code in np.unique(table.quantity[rows]):
        quantity, own = QUANTITIES[code], rows[table.quantity[rows] == code]
        with located(node.place):
            parts = [part.text() for part in node.items()]
            rule = parse_sigma(parts, None if quantity == NUMBER else quantity)
            unit = _bare_unit(session, node, table, own, units) if rule.has("bare") else 1.0
            if rule.has("proportional"):
                table.require_sizes(own)
        if rule.has("per_root"):
            node.fail("cannot be per sqrt(km); make that a part of `sigma`, as in [a, b]")
        if rule.has("proportional") and session.planned and np.isnan(table.value[own]).any():
            node.fail("is proportional to values that are not given; add rough ones")
        if rule.has("bare") and quantity == ANGLE and units.angle == "dms":
            question_bare_degrees(session, units, node.place)
        yield own, rule, unit


@attrs.frozen
class _Widened:
    """The sigma rule of planned rows, with an independent error on top."""

    rule: Sigma
    extra: Array

    def has(self, *terms: str) -> bool:
        return self.rule.has(*terms)

    def evaluate(self, size: Array, length: Array, unit: Array) -> Array:
        return np.asarray(np.hypot(self.rule.evaluate(size, length, unit), self.extra))


def with_extra_sigma(
    session: ReadingSession, node: Node, table: ObservationTable, rows: Array, units: Units
) -> ObservationTable:
    alone, extra = np.arange(len(table)), np.zeros(len(table))
    numbers = np.where(table.conditional(), alone, table.observation_numbers())
    sizes = np.sqrt(np.bincount(numbers, np.nan_to_num(table.value) ** 2))[numbers]
    growths = list(table.growths)
    for own, rule, unit in _rules(session, node, table, rows, units):
        extra[own] = rule.evaluate(sizes[own], np.full(len(own), np.nan), unit)
        growths += growth_links(own[:, None], rule, np.nan, unit)
    rules = []
    for link in table.rules:
        planned, lengths, bare_units, *averaging = link.data
        divisor = averaging[0] if averaging else 1.0
        widened = _Widened(planned, extra[link.rows[:, 0]] * divisor)
        rules.append(Link(link.rows, (widened, lengths, bare_units, divisor)))
    return attrs.evolve(table.with_extra_sigma(extra), rules=tuple(rules), growths=tuple(growths))


def with_common_sigma(
    session: ReadingSession, node: Node, table: ObservationTable, rows: Array, units: Units
) -> ObservationTable:
    """Each part of a list is a shared error of its own."""
    for part in node.items():
        sigmas, shares = np.zeros((2, len(table)))
        for own, rule, unit in _rules(session, part, table, rows, units):
            terms = rule.parts[0]
            # One error of scale lengthens a negative value in the negative direction.
            scaled = terms.proportional * np.nan_to_num(table.value[own])
            sigmas[own] = terms.constant + terms.bare * unit + scaled
            shares[own] = terms.proportional
            if terms.proportional:
                table = attrs.evolve(table, growths=(*table.growths, Link(own, None)))
        table = table.with_common_sigma(sigmas, shares)
    return table


def with_extra_sigmas(
    session: ReadingSession, node: Node, table: ObservationTable, units: Units
) -> ObservationTable:
    """The top-level `extra_sigma`, by model or group, which also reaches included files."""
    models = np.empty(len(table), dtype=object)
    for batch in table.batches:
        models[batch.rows] = texts([batch.signature.name])
    for name, rule in node.mapping().items():
        with session.faults.caught(rule.place):
            choice("model or group", name, dict.fromkeys([*models, *table.group]))
            rows = table.reached_by("extra_sigma", among=(models == name) | (table.group == name))
            table = with_extra_sigma(session, rule, table, rows, units)
    return table
