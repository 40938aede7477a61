"""An adjustment as a YAML config that gives the same result."""

import json
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ..adjustment import Adjustment
from ..arrays import Array, factorize
from ..estimation.noise import Noise
from ..formats.config import SCALE_KEYS, SETTINGS, VERSION
from ..formats.config_rows import covariance_keys
from ..frames import Ellipsoid, Plane
from ..model import CONSTANT, LABEL
from ..models import Expression, Linear
from ..problem.points import Parameter, Point
from ..problem.settings import Settings
from ..problem.table import Batch, Table
from ..units import ANGLE, ARCSECOND, LENGTH, NUMBER, QUANTITIES, Units


def _flow(item: Any) -> str:
    """YAML in flow style; text is quoted unless no reader could take it for anything else."""
    if isinstance(item, dict):
        entries = (
            f"{_flow(key)}: {_flow(value)}" for key, value in item.items() if value is not None
        )
        return f"{{{', '.join(entries)}}}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(_flow, item))}]"
    if isinstance(item, float):
        text = f"{item:z.15g}"
        return text.replace("e", ".0e") if "e" in text and "." not in text else text
    if isinstance(item, str):
        safe = re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", item)
        if safe and item.lower() not in ("yes", "no", "on", "off", "true", "false", "null"):
            return item
        return "".join(
            c if c.isprintable() else f"\\U{ord(c):08x}"
            for c in json.dumps(item, ensure_ascii=False)
        )
    return json.dumps(item)


class _Observations:
    def __init__(self, table: Table, units: Units) -> None:
        self.table, self.units = table, units
        self.factors = np.array([units.factor(quantity) for quantity in QUANTITIES])[table.quantity]
        everything = attrs.evolve(table, active=np.ones(len(table), dtype=bool))
        self.covariance = Noise(everything).covariance
        self.sources = {
            int(row): (batch, index)
            for batch in table.batches
            for index, row in enumerate(batch.rows[:, 0])
        }
        self.sets = self._number_sets()

    def _number_sets(self) -> dict[int, int]:
        """A number for each round of directions, unique in the whole config."""
        keys = {}
        for row, (batch, index) in sorted(self.sources.items(), key=lambda pair: pair[0]):
            for field in batch.signature.fields:
                if field.per:
                    keys[row] = (
                        self.table.scope[row],
                        *(batch.columns[name][index] for name in field.per),
                    )
        return dict(zip(keys, (factorize(list(keys.values()))[0] + 1).tolist(), strict=True))

    def _spans(self) -> Array:
        """For each row, the last row that must stand in one group with it."""
        table, numbers = self.table, self.table.observation_numbers()
        reach = np.arange(len(table))
        together = [rows for block in table.blocks for rows in block.rows if np.ptp(numbers[rows])]
        together += [link.rows for link in table.shared]
        tied = np.zeros(len(table), dtype=bool)
        rounds: dict[int, list[int]] = {}
        for row, number in self.sets.items():
            rounds.setdefault(number, []).append(row)
        while together:
            for rows in together:
                last = np.searchsorted(numbers, numbers[rows.max()], side="right") - 1
                tied[numbers[rows.min()] : last + 1] = True
                reach[numbers[rows.min()]] = max(reach[numbers[rows.min()]], last)
            together = [
                np.array(rounds.pop(n)) for n, rows in list(rounds.items()) if tied[rows].any()
            ]
        return np.maximum.accumulate(reach)

    def _fields(self, batch: Batch, index: int) -> dict[str, Any]:
        signature, row = batch.signature, int(batch.rows[index, 0])
        own = {name: column[index] for name, column in batch.columns.items()}
        quantity = {"quantity": QUANTITIES[self.table.quantity[row]]}
        if signature.model is Linear:
            return {
                "terms": dict(zip(own["unknowns"], own["coefficients"].tolist(), strict=True)),
                **quantity,
            }
        if signature.model is Expression:
            options = dict(signature.options)
            given = dict(zip(options["columns"], own["given"].tolist(), strict=True))
            return {"expression": options["formula"].text, **given, **quantity}
        fields: dict[str, Any] = {}
        for field in signature.fields:
            value = own[field.name]
            if field.kind == LABEL:
                fields[field.key] = self.sets.get(row)
            elif field.kind != CONSTANT:
                fields[field.key] = value or None
            elif value != field.default:
                fields[field.key] = float(value / self.units.factor(field.quantity))
        return fields

    def _row(self, first: int, *, weighted: bool) -> dict[str, Any]:
        table, (batch, index) = self.table, self.sources[first]
        rows, signature = batch.rows[index], batch.signature
        entry = {"model": signature.name, **self._fields(batch, index)}
        values = (table.value[rows] / self.factors[rows]).tolist()
        entry |= {
            name: v
            for name, v in zip(signature.components or ("value",), values, strict=True)
            if v == v
        }
        sigmas = table.sigma[rows] / self.factors[rows]
        if table.exact[first]:
            entry["exact"] = True
        elif weighted and np.all(sigmas > 0):
            entry |= self._weights(rows, sigmas, signature.components)
        entry["group"] = table.group[first] if table.group[first] != signature.name else None
        return entry | {"excluded": table.reason[first]}

    def _weights(self, rows: Array, sigmas: Array, components: tuple[str, ...]) -> dict[str, float]:
        if len(rows) == 1:
            return {"sigma": float(sigmas[0])}
        matrix = self._matrix(rows)
        return {key: float(matrix[pair]) for pair, key in covariance_keys(components).items()}

    def _matrix(self, rows: Array) -> Array:
        matrix = self.covariance[rows[0] : rows[-1] + 1, rows[0] : rows[-1] + 1].toarray()
        for link in self.table.shared:
            if rows[0] <= link.rows[0] <= rows[-1]:
                matrix[np.ix_(link.rows - rows[0], link.rows - rows[0])] += np.outer(
                    link.data, link.data
                )
        return np.asarray(matrix / np.outer(self.factors[rows], self.factors[rows]))

    def lines(self) -> Iterator[str]:
        reach, first = self._spans(), 0
        while first < len(self.table):
            last = first
            while reach[last] > last:
                last = int(reach[last])
            if last == first:
                yield f"  - {_flow(self._row(first, weighted=True))}"
                first += self.sources[first][0].signature.width
                continue
            yield "  - rows:"
            yield from (
                f"      - {_flow(self._row(row, weighted=False))}"
                for row in range(first, last + 1)
                if row in self.sources
            )
            yield "    covariance:"
            yield from (
                f"      - {_flow(line)}"
                for line in self._matrix(np.arange(first, last + 1)).tolist()
            )
            first = last + 1


def _frame(frame: Any) -> dict[str, Any]:
    entries = {"angles": frame.angles if frame.angles != "clockwise" else None, "crs": frame.crs}
    if isinstance(frame, Ellipsoid):
        return {
            "frame": {"ellipsoid": frame.name, "refraction": frame.refraction or None},
            **entries,
        }
    keys = ("curvature", "refraction", "earth_radius", "grid_scale", "mean_height")
    own = {key: getattr(frame, key) for key in keys if getattr(frame, key) != getattr(Plane(), key)}
    own |= {"curvature": frame.curvature} if frame.refraction else {}
    own |= {key: f"{own[key]!r} m" for key in own.keys() & {"earth_radius", "mean_height"}}
    return {"axes": frame.axes, "frame": own or None, **entries}


def _point(point: Point, size: float) -> dict[str, Any]:
    sigmas: Any = point.sigma or (None,) * 3
    numbers = dict(
        zip(
            ("x", "y", "z", "sigma_x", "sigma_y", "sigma_z"),
            (point.x, point.y, point.z, *sigmas),
            strict=True,
        )
    )
    return {key: value and value / size for key, value in numbers.items()} | {
        "fixed": point.fixed or None
    }


def _parameter(given: Parameter, units: Units) -> dict[str, Any]:
    size = units.factor(given.quantity or NUMBER)
    return {
        "value": given.value and given.value / size,
        "sigma": given.sigma and given.sigma / size,
        "repeats": given.repeats if given.repeats != 1 else None,
        "fixed": given.fixed or None,
        "quantity": given.quantity,
        "distribution": given.distribution if given.distribution != "normal" else None,
        "df": given.df,
    }


def config_text(adjustment: Adjustment) -> str:
    frame, settings, datum = adjustment.frame, adjustment.settings, adjustment.datum
    # Decimal degrees keep every digit, which sexagesimal text would round.
    units = Units(
        {None: "deg", "dms": "deg"}.get(adjustment.units.angle, adjustment.units.angle),
        adjustment.units.length,
    )
    head = {
        "version": VERSION,
        "title": adjustment.title or None,
        "units": {ANGLE: units.angle, LENGTH: units.length},
        **_frame(frame),
        "datum": datum if isinstance(datum, str) else {"free": datum},
        **{
            key: getattr(settings, key)
            for key in SETTINGS
            if getattr(settings, key) != getattr(Settings(), key)
        },
        "scale": [{key: getattr(request, key) for key in SCALE_KEYS} for request in settings.scale]
        or None,
    }
    geoid = frame.geoid if isinstance(frame, Ellipsoid) else {}
    sections = {
        "geoid": {
            name: [height, *(angle / ARCSECOND for angle in rest)]
            for name, (height, *rest) in geoid.items()
        },
        "points": {point.id: _point(point, units.factor(LENGTH)) for point in adjustment.points},
        "parameters": {given.name: _parameter(given, units) for given in adjustment.parameters},
        "derived": adjustment.derived,
    }
    lines = [f"{key}: {_flow(value)}" for key, value in head.items() if value is not None]
    for key, entries in sections.items():
        lines += [f"{key}:"] * bool(entries) + [
            f"  {_flow(name)}: {_flow(entry)}" for name, entry in entries.items()
        ]
    if len(table := adjustment.observations._table):
        lines += ["observations:", *_Observations(table, units).lines()]
    return "\n".join(lines) + "\n"
