"""GNU Gama's input format for local networks (`.gkf`)."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ... import models
from ...errors import InputError, Place, choice, listed, quoted
from ...frames import Plane
from ...model import Model
from ...problem.points import Points
from ...problem.settings import VARIANCE_FACTORS, Settings, check_probability
from ...units import ARCSECOND, MILLIMETRE, Units
from ..row_list import RowList
from ..session import FileContent, ReadingSession
from ..xml_tree import Element
from .details import GamaDetails, GamaPoint
from .elements import (
    angle,
    band_matrix,
    children,
    distance_terms,
    number,
    point_id,
    positive,
    whole_number,
)

# Each tag's model, the axes that it needs, and the attribute with its default sigma.
_KINDS: dict[str, tuple[type[Model], str, str]] = {
    "direction": (models.Direction, "xy", "direction-stdev"),
    "distance": (models.Distance, "xy", "distance-stdev"),
    "angle": (models.Angle, "xy", "angle-stdev"),
    "s-distance": (models.SlopeDistance, "xyz", "distance-stdev"),
    "z-angle": (models.ZenithAngle, "xyz", "zenith-angle-stdev"),
    "azimuth": (models.Azimuth, "xy", "azimuth-stdev"),
    "dh": (models.HeightDifference, "z", ""),
}
_SENSES = {"left-handed": "clockwise", "right-handed": "counterclockwise"}


class _Reader:
    def __init__(self, session: ReadingSession, file: str) -> None:
        self.session, self.file, self.rows = session, file, RowList(file)
        self.details, self.content = GamaDetails(), FileContent()
        self.needs: list[tuple[range, str, tuple[str, ...]]] = []
        self.defaults = Element("points-observations", {}, 0)
        self.cluster = 0
        self.sigma_units: set[float] = set()
        self.no_value = math.nan if session.planned else None

    def place(self, element: Element) -> Place:
        return Place(self.file, element.line)

    def children(self, parent: Element) -> list[Element]:
        return children(parent, self.session.faults, self.file)

    def point(self, element: Element, *, observed: bool = False) -> dict[str, float]:
        name = point_id(element, "id")
        point = self.details.points.setdefault(name, GamaPoint(element.line))
        given = {axis: number(element, axis) for axis in "xyz" if axis in element.attributes}
        for axis, value in () if observed else given.items():
            if point.coordinates.setdefault(axis, value) != value:
                raise InputError(
                    f"duplicate point {quoted(name)}: {axis} is {value} here and "
                    f"{point.coordinates[axis]} before (line {point.line}); keep one"
                )
        for key in element.attributes.keys() & {"fix", "adj"}:
            axes = element.attributes[key].strip()
            choice(f"`{key}`", axes.lower(), ("xy", "z", "xyz"))
            point.fixed += axes.lower() * (key == "fix")
            point.adjusted += axes * (key == "adj")
        return given

    def _default_sigma(self, element: Element, value: float) -> float:
        """In the file's units; NaN if the file gives none."""
        name = _KINDS[element.tag][2]
        if element.tag == "dh":
            return self.details.unit_sigma * math.sqrt(positive(element, "dist", math.nan))
        try:
            if name != "distance-stdev" or name not in self.defaults.attributes:
                return number(self.defaults, name, math.nan)
            constant, factor, power = distance_terms(self.defaults.attributes[name])
        except InputError as error:
            raise InputError(error.message, self.place(self.defaults)) from None
        if not factor:
            return constant
        # An absurd distance is reported as such when the table is checked.
        with np.errstate(all="ignore"):
            return float(constant + factor * np.power(abs(value) / 1000, power))

    def _observed_point(self, element: Element) -> range:
        given, name = self.point(element, observed=True), point_id(element, "id")
        if (axes := "".join(given)) not in ("xy", "z", "xyz"):
            raise InputError("an observed point needs x and y, or z")
        self.details.points[name].observed |= given
        fields = {"point": name, "axes": axes}
        rows = self.rows.add(models.Coordinate, fields, [*given.values()], math.nan, element.line)
        self.needs.append((rows, axes, (name,)))
        return rows

    def _vector(self, element: Element) -> range:
        fields = {key: point_id(element, key) for key in ("from", "to")}
        value = [number(element, f"d{axis}", self.no_value) for axis in "xyz"]
        if number(element, "from_dh", 0.0) or number(element, "to_dh", 0.0):
            self.session.warn(
                "from_dh and to_dh of a vector are ignored, as in Gama", self.place(element)
            )
        rows = self.rows.add(models.Vector, fields, value, math.nan, element.line)
        self.needs.append((rows, "xyz", tuple(fields.values())))
        return rows

    def _scalar(self, element: Element, parent: Element) -> tuple[range, float]:
        model, axes, _ = _KINDS[element.tag]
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
        elif axes == "xyz":
            fields["from_height"] = number(element, "from_dh", number(parent, "from_dh", 0.0))
            fields["to_height"] = number(element, "to_dh", 0.0)
        rows = self.rows.add(model, fields, value, sigma * unit, element.line)
        self.needs.append((rows, axes, names))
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
        if whole_number(element, "band"):
            self.details.banded.add(self.cluster)

    def block(self, parent: Element) -> None:
        faults = self.session.faults
        self.cluster += 1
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

    def leave_out_passive(self) -> None:
        roles = {
            name: (point.fixed + point.adjusted).lower()
            for name, point in self.details.points.items()
        }
        passive: dict[str, None] = {}
        for rows, axes, names in self.needs:
            for name in names:
                role = roles.get(name, "")
                if axes[0] not in role or axes[-1] not in role:
                    self.rows.exclude(rows, f"point {name} is neither fixed nor adjusted")
                    passive[name] = None
        if passive:
            self.session.warn(
                "observations of points that are neither fixed nor adjusted are left out: "
                + listed(list(passive)),
                Place(self.file),
            )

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
        for self.defaults in (part for part in parts if part.tag == "points-observations"):
            for child in self.children(self.defaults):
                with faults.caught(self.place(child)):
                    if child.tag == "point":
                        self.point(child)
                    else:
                        self.block(child)

    def points(self) -> Points:
        points = self.details.points
        # An observed coordinate is the starting value of a point that declares none.
        places = [point.observed | point.coordinates for point in points.values()]
        coordinates = np.array([[place.get(axis, np.nan) for axis in "xyz"] for place in places])
        fixed = ["".join(sorted(set(point.fixed))) for point in points.values()]
        lines = [point.line for point in points.values()]
        return Points._build(list(points), coordinates, fixed, None, self.file, lines)


def read_gama(session: ReadingSession, root: Element, file: str) -> tuple[FileContent, GamaDetails]:
    reader = _Reader(session, file)
    networks = reader.children(root)
    if len(networks) != 1:
        raise InputError(f"expected one <network>, found {len(networks)}", Place(file, root.line))
    reader.network(networks[0])
    content, details = reader.content, reader.details
    if not session.faults.found:
        reader.leave_out_passive()
    if details.reduction and details.has_zenith_angles:
        session.warn(
            "`latitude` and `ellipsoid` are ignored: zenith angles are not reduced for the "
            "Earth's curvature",
            details.reduction,
        )
    content.tables, content.points = [reader.rows.table(session.faults)], [reader.points()]
    members = tuple(
        f"{name}.{axes}"
        for name, point in details.points.items()
        for axes in ("xy", "z")
        if point.holds_datum(axes)
    )
    content.datum = members or None
    in_degrees = details.angular == "360" or (
        details.angular is None and reader.sigma_units == {ARCSECOND}
    )
    content.units = Units("dms" if in_degrees else "gon")
    return content, details
