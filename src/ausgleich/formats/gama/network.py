"""GNU Gama's input format for local networks (`.gkf`)."""

import math
from collections import defaultdict
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from ... import models
from ...errors import InputError, Place, choice, listed
from ...frames import Plane
from ...model import Model
from ...models.special import LevellingLoop, PlaneVector
from ...problem.links import Growth, Link
from ...problem.table import ObservationTable
from ...settings import VARIANCE_FACTORS, Settings, check_probability
from ...units import ARCSECOND, CC, GON, MILLIMETRE, Units
from ..row_list import RowList
from ..session import FileContent, ReadingSession
from ..source import Source
from ..xml_tree import Element
from .details import GamaDetails
from .elements import (
    DistanceRule,
    angle,
    band_matrix,
    children,
    constant_sigmas,
    distance_rule,
    number,
    plain_sights,
    point_id,
    positive,
    whole_number,
)
from .points import GROUPS, KNOWN_POSITION, PointBook

NAME = "GNU Gama (.gkf)"
# Each tag's model, what it needs of its points, and the attribute with its default sigma.
_KINDS: dict[str, tuple[type[Model], tuple[str, ...], str]] = {
    "direction": (models.Direction, ("xy",), "direction-stdev"),
    "distance": (models.Distance, ("xy",), "distance-stdev"),
    "angle": (models.Angle, ("xy",), "angle-stdev"),
    "s-distance": (models.SlopeDistance, GROUPS, "distance-stdev"),
    "z-angle": (models.ZenithAngle, (KNOWN_POSITION, "z"), "zenith-angle-stdev"),
    "azimuth": (models.Azimuth, ("xy",), "azimuth-stdev"),
    "dh": (models.HeightDifference, ("z",), ""),
}
_SENSES = {"left-handed": "clockwise", "right-handed": "counterclockwise"}


class _Reader:
    def __init__(self, session: ReadingSession, file: str, *, later_wins: bool) -> None:
        self.session, self.file, self.rows = session, file, RowList(file)
        self.book = PointBook(session, file, later_wins=later_wins)
        self.details, self.content = GamaDetails(points=self.book.points), FileContent()
        self.defaults = Element("points-observations", {}, 0)
        self._usual: tuple[Element, dict[str, float]] = self.defaults, {}
        self.cluster = 0
        self.loops: dict[str, int] = {}
        self.growing: dict[int, DistanceRule] = {}
        """The rows whose sigma comes from their distance."""
        self.sigma_units: set[float] = set()
        self.no_value = math.nan if session.planned else None

    def place(self, element: Element) -> Place:
        return Place(self.file, element.line)

    def children(self, parent: Element) -> list[Element]:
        return children(parent, self.session.faults, self.file)

    def _default_sigma(self, element: Element, value: float) -> float:
        """In the file's units; NaN if the file gives none."""
        name = _KINDS[element.tag][2]
        if element.tag == "dh":
            return self.details.unit_sigma * math.sqrt(positive(element, "dist", math.nan))
        try:
            if name != "distance-stdev" or name not in self.defaults.attributes:
                return number(self.defaults, name, math.nan)
            rule = distance_rule(self.defaults.attributes[name])
        except InputError as error:
            raise InputError(error.message, self.place(self.defaults)) from None
        if not rule.factor:
            return rule.constant
        self.growing[self.rows.count] = rule
        return float(rule.evaluate(abs(value), None, 1.0))

    def table(self) -> ObservationTable:
        by_rule = defaultdict(list)
        for row, rule in self.growing.items():
            by_rule[rule].append(row)
        links = (
            Link(np.array(own), Growth(rule, unit=MILLIMETRE)) for rule, own in by_rule.items()
        )
        return attrs.evolve(self.rows.table(self.session.faults), growths=tuple(links))

    def _add_coordinates(
        self, model: type[Model], fields: dict[str, str], values: dict[str, float], line: int
    ) -> range:
        """Add the rows of a vector or an observed point; `values` are by axis."""
        names, axes = tuple(fields.values()), "".join(values)
        if axes == "xyz" and self.book.take_part(names, "xy") != self.book.take_part(names, "z"):
            # As in Gama, the half that the points' roles allow is used.
            flat, rise = (PlaneVector, models.HeightDifference) if len(names) > 1 else (model,) * 2
            first = self._add_coordinates(flat, fields, {a: values[a] for a in "xy"}, line)
            last = self._add_coordinates(rise, fields, {"z": values["z"]}, line)
            if model is models.Vector:
                self.details.vector_rises.add(last.start)
            return range(first.start, last.stop)
        options = {"axes": axes} if model is models.Coordinate else {}
        value = [*values.values()] if model is not models.HeightDifference else values["z"]
        rows = self.rows.add(model, fields | options, value, math.nan, line)
        self.book.need(rows, tuple(group for group in GROUPS if group in axes), names)
        return rows

    def _observed_point(self, element: Element) -> range:
        given, name = self.book.declare(element, observed=True), point_id(element, "id")
        if "".join(given) not in ("xy", "z", "xyz"):
            raise InputError("an observed point needs x and y, or z")
        self.details.points[name].observed |= given
        return self._add_coordinates(models.Coordinate, {"point": name}, given, element.line)

    def _vector(self, element: Element) -> range:
        fields = {key: point_id(element, key) for key in ("from", "to")}
        values = {axis: number(element, f"d{axis}", self.no_value) for axis in "xyz"}
        if number(element, "from_dh", 0.0) or number(element, "to_dh", 0.0):
            self.session.warn(
                "from_dh and to_dh of a vector are ignored, as in Gama", self.place(element)
            )
        return self._add_coordinates(models.Vector, fields, values, element.line)

    def _scalar(self, element: Element, parent: Element) -> tuple[range, float]:
        model, needs, _ = _KINDS[element.tag]
        station = point_id(element, "from", parent.attributes.get("from", ""))
        fields: dict[str, Any]
        if element.tag == "angle":
            fields = {"at": station, "from": point_id(element, "bs"), "to": point_id(element, "fs")}
        else:
            fields = {"from": station, "to": point_id(element, "to")}
        names = tuple(fields.values())
        if model.quantity == "angle":
            value, unit = angle(element, self.no_value)
            self.sigma_units.add(unit)
        else:
            value, unit = number(element, "val", self.no_value), MILLIMETRE
        stated = "stdev" in element.attributes
        sigma = number(element, "stdev") if stated else self._default_sigma(element, value)
        self.details.has_zenith_angles |= element.tag == "z-angle"
        if element.tag == "direction":
            fields["set"] = str(self.cluster)
        elif element.tag == "dh" and names[0] == names[1]:
            model, fields = LevellingLoop, {"point": station}
            self.loops.setdefault(station, element.line)
        elif element.tag in ("s-distance", "z-angle"):
            fields["from_height"] = number(element, "from_dh", number(parent, "from_dh", 0.0))
            fields["to_height"] = number(element, "to_dh", 0.0)
        rows = self.rows.add(model, fields, value, sigma * unit, element.line)
        self.book.need(rows, needs, names)
        return rows, unit

    def observation(self, element: Element, parent: Element) -> list[float]:
        """Add one element's rows, and return the unit of each one's sigma."""
        if element.tag == "point":
            rows, unit = self._observed_point(element), MILLIMETRE
        elif element.tag == "vec":
            rows, unit = self._vector(element), MILLIMETRE
        else:
            rows, unit = self._scalar(element, parent)
        extern = element.attributes.get("extern", parent.attributes.get("extern"))
        self.details.externs += [extern] * len(rows)
        self.details.clusters += [self.cluster] * len(rows)
        return [unit] * len(rows)

    def covariance(self, element: Element, parent: Element, units: list[float]) -> None:
        if element is not parent.children[-1]:
            raise InputError(f"<cov-mat> must come once, at the end of its <{parent.tag}>")
        rows = range(self.rows.count - len(units), self.rows.count)
        matrix = band_matrix(element, units)
        if rows:
            self.rows.correlate(rows, matrix, element.line)
        for row in rows:
            self.growing.pop(row, None)
        if whole_number(element, "band"):
            self.details.banded.add(self.cluster)

    def _plain_sights(self, parent: Element) -> bool:
        """Add a whole set at once, if it has only directions and distances that need no care."""
        station, sights = parent.attributes.get("from", ""), plain_sights(parent)
        names = [station, *(sight[1] for sight in sights)]
        # Only ids that are already clean are among those that take part.
        if not sights or "extern" in parent.attributes or not self.book.take_part(names, "xy"):
            return False
        if self._usual[0] is not self.defaults:
            self._usual = self.defaults, constant_sigmas(self.defaults)
        usual = self._usual[1]
        if any(sigma is None and element.tag not in usual for element, _, _, sigma in sights):
            return False
        first, label, lists = self.rows.count, str(self.cluster), {}
        for row, (element, target, value, stated) in enumerate(sights, first):
            tag = element.tag
            sigma = usual[tag] if stated is None else stated
            if tag not in lists:
                keys = ("from", "to", "set")[: 3 if tag == "direction" else 2]
                lists[tag] = self.rows.alike(_KINDS[tag][0], *keys)
            if tag == "direction":
                lists[tag].append(
                    (row, value * GON, sigma * CC, element.line, station, target, label)
                )
            else:
                lists[tag].append((row, value, sigma * MILLIMETRE, element.line, station, target))
        self.rows.count += len(sights)
        self.sigma_units |= {CC} if "direction" in lists else set()
        self.book.need(range(first, self.rows.count), ("xy",), names)
        self.details.externs += [None] * len(sights)
        self.details.clusters += [self.cluster] * len(sights)
        return True

    def block(self, parent: Element) -> None:
        faults = self.session.faults
        self.cluster += 1
        if parent.tag == "obs" and self._plain_sights(parent):
            return
        before, units = len(faults.found), []
        for element in self.children(parent):
            try:
                if element.tag != "cov-mat":
                    units += self.observation(element, parent)
                elif len(faults.found) == before:
                    self.covariance(element, parent, units)
            except InputError as error:
                faults.add(error.message, Place(self.file, error.line or element.line))
        if len(faults.found) > before and parent.all("cov-mat") and units:
            # Or each row would be blamed for lacking the sigma that the matrix was to give it.
            rows = range(self.rows.count - len(units), self.rows.count)
            self.rows.correlate(rows, sparse.eye_array(len(rows)), parent.line)

    def frame(self, element: Element) -> None:
        details, given = self.details, element.attributes
        details.axes = given.get("axes-xy", details.axes).strip()
        details.handedness = given.get("angles", details.handedness).strip()
        sense = _SENSES[choice("`angles`", details.handedness, _SENSES)]
        self.content.frame = Plane(details.axes, angles=sense, curvature=False)
        details.epoch = number(element, "epoch") if "epoch" in given else None

    def parameters(self, element: Element) -> None:
        details, settings = self.details, self.content.settings
        given = {key: text.strip() for key, text in element.attributes.items()}
        details.unit_sigma = positive(element, "sigma-apr", details.unit_sigma)
        details.tolerance = positive(element, "tol-abs", details.tolerance)
        details.band = whole_number(element, "cov-band", details.band)
        details.algorithm = given.get("algorithm", details.algorithm)
        details.encoding = given.get("encoding", details.encoding)
        details.angular = given.get("angular", given.get("angles", details.angular))
        if given.keys() & {"latitude", "ellipsoid"}:
            details.latitude, details.ellipsoid = given.get("latitude"), given.get("ellipsoid")
            details.reduction = self.place(element)
        confidence = number(element, "conf-pr", settings.confidence)
        check_probability("conf-pr", confidence)
        factor = given.get("sigma-act", settings.variance_factor)
        self.content.settings = Settings(
            variance_factor=choice("`sigma-act`", factor, VARIANCE_FACTORS), confidence=confidence
        )

    def network(self, element: Element) -> None:
        faults = self.session.faults
        with faults.caught(self.place(element)):
            self.frame(element)
        parts = self.children(element)
        for part in (part for part in parts if part.tag == "parameters"):
            with faults.caught(self.place(part)):
                self.parameters(part)
        self.details.description = "".join(part.text for part in element.all("description"))
        self.content.title = self.details.description.strip().split("\n")[0].strip()
        self.book.look_ahead(element)
        for self.defaults in (part for part in parts if part.tag == "points-observations"):
            for child in self.children(self.defaults):
                with faults.caught(self.place(child)):
                    if child.tag == "point":
                        self.book.declare(child)
                    else:
                        self.block(child)


def read_gama(
    session: ReadingSession, root: Element, file: str, *, later_wins: bool = False
) -> tuple[FileContent, GamaDetails]:
    """`later_wins` settles contradicting `<point>` tags as `gama-local` does."""
    reader = _Reader(session, file, later_wins=later_wins)
    networks = reader.children(root)
    if len(networks) != 1:
        raise InputError(f"expected one <network>, found {len(networks)}", Place(file, root.line))
    reader.network(networks[0])
    content, details = reader.content, reader.details
    if not session.faults.found:
        reader.book.settle(reader.rows)
    if reader.loops:
        session.warn(
            "a levelling line ends on its own starting point, so it counts in the statistics but "
            "tells nothing of heights; check the ids if that is no loop: "
            + listed([*reader.loops]),
            Place(file, min(reader.loops.values())),
        )
    if details.reduction and details.has_zenith_angles:
        session.warn(
            "`latitude` and `ellipsoid` are ignored: zenith angles are not reduced for the "
            "Earth's curvature",
            details.reduction,
        )
    content.tables, content.points = [reader.table()], [reader.book.built()]
    members = tuple(
        f"{name}.{axes}"
        for name, point in details.points.items()
        for axes in GROUPS
        if point.holds_datum(axes)
    )
    content.datum = members or None
    in_degrees = details.angular == "360" or (
        details.angular is None and reader.sigma_units == {ARCSECOND}
    )
    content.units = Units("dms" if in_degrees else "gon")
    return content, details


def recognises(source: Source) -> bool:
    return source.root is not None and source.root.tag in ("gama-local", "gama-xml")


def read(source: Source, outer: FileContent) -> FileContent:
    assert source.root is not None
    return read_gama(source.session, source.root, str(source.path))[0]
