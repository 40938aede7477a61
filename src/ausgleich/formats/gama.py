"""GNU Gama's input format for local networks (`.gkf`)."""

import math
import re
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .. import models
from ..errors import InputError, Place, choice, listed, quoted, unknown
from ..frames import Plane
from ..model import Model
from ..notation import clean_id, parse_number, parse_sexagesimal
from ..problem.points import Points
from ..problem.settings import Settings
from ..units import ARCSECOND, CC, GON, MILLIMETRE, Units
from .row_list import RowList
from .session import Content, Session
from .xml_tree import Element

_SIGHT = {"from", "to", "val", "stdev", "from_dh", "to_dh", "extern"}
_ATTRIBUTES = {
    "network": {"axes-xy", "angles", "epoch"},
    "parameters": {
        *("sigma-apr", "conf-pr", "tol-abs", "sigma-act", "algorithm", "language", "encoding"),
        *(
            "angular",
            "angles",
            "latitude",
            "ellipsoid",
            "cov-band",
            "update-constrained-coordinates",
        ),
    },
    "points-observations": {
        f"{kind}-stdev" for kind in ("distance", "direction", "angle", "zenith-angle", "azimuth")
    },
    "point": {"id", "x", "y", "z", "fix", "adj"},
    "obs": {"from", "orientation", "from_dh", "extern"},
    "angle": {"from", "bs", "fs", "val", "stdev", "from_dh", "bs_dh", "fs_dh", "extern"},
    "dh": {"from", "to", "val", "stdev", "dist", "extern"},
    "vec": {"from", "to", "dx", "dy", "dz", "from_dh", "to_dh", "extern"},
    "cov-mat": {"dim", "band"},
    **dict.fromkeys(("direction", "distance", "s-distance", "z-angle", "azimuth"), _SIGHT),
    **dict.fromkeys(("description", "height-differences", "coordinates", "vectors"), {"extern"}),
}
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
_CHILDREN = {
    "gama-local": ("network",),
    "network": ("description", "parameters", "points-observations"),
    "points-observations": ("point", "obs", "coordinates", "height-differences", "vectors"),
    "obs": (*_KINDS, "cov-mat"),
    "height-differences": ("dh", "cov-mat"),
    "coordinates": ("point", "cov-mat"),
    "vectors": ("vec", "cov-mat"),
}
_DMS = re.compile(r"\s*[-+]?\d+-\d+-\d")


@attrs.define
class GamaPoint:
    line: int
    coordinates: dict[str, float] = attrs.Factory(dict)
    fixed: str = ""
    adjusted: str = ""
    """As written: upper case marks the coordinates of a free datum."""


@attrs.define
class GamaDetails:
    """What only `ausgleich-gama` needs. The lists have one entry for each row."""

    network: dict[str, str] = attrs.Factory(dict)
    parameters: dict[str, str] = attrs.Factory(dict)
    description: str = ""
    points: dict[str, GamaPoint] = attrs.Factory(dict)
    externs: list[str | None] = attrs.Factory(list)
    clusters: list[int] = attrs.Factory(list)


def _number(element: Element, name: str, default: float | None = None) -> float:
    if (text := element.attributes.get(name)) is None:
        if default is None:
            raise InputError(f"<{element.tag}> has no `{name}`; add it")
        return default
    try:
        if math.isfinite(number := float(text)) and "_" not in text:
            return number
    except ValueError:
        pass
    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"<{element.tag}> `{name}`: {error.message}") from None


def _id(element: Element, name: str, default: str = "") -> str:
    if not (text := " ".join(clean_id(element.attributes.get(name, default)).split())):
        raise InputError(f"<{element.tag}> has no `{name}`; add it")
    return text


class _Reader:
    def __init__(self, session: Session, file: str) -> None:
        self.session, self.file, self.rows = session, file, RowList(file)
        self.details = GamaDetails()
        self.needs: list[tuple[range, str, tuple[str, ...]]] = []
        self.defaults = Element("points-observations", {}, 0)
        self.unit_sigma, self.cluster = 10.0, 0
        self.angle_units: set[str] = set()

    def place(self, element: Element) -> Place:
        return Place(self.file, element.line)

    def children(self, parent: Element) -> list[Element]:
        allowed, sound = _CHILDREN.get(parent.tag, _CHILDREN["gama-local"]), []
        for child in parent.children:
            if child.tag not in allowed:
                self.session.faults.add(
                    unknown(f"element in <{parent.tag}>:", child.tag, allowed), self.place(child)
                )
            elif strange := child.attributes.keys() - _ATTRIBUTES[child.tag]:
                known = sorted(_ATTRIBUTES[child.tag])
                self.session.faults.add(
                    unknown(f"attribute of <{child.tag}>:", min(strange), known), self.place(child)
                )
            else:
                sound.append(child)
        return sound

    def point(self, element: Element, *, observed: bool = False) -> dict[str, float]:
        name = _id(element, "id")
        point = self.details.points.setdefault(name, GamaPoint(element.line))
        given = {axis: _number(element, axis) for axis in "xyz" if axis in element.attributes}
        for axis, value in given.items():
            if point.coordinates.setdefault(axis, value) != value and not observed:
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
        name = _KINDS[element.tag][2]
        if element.tag == "dh":
            distance = _number(element, "dist", math.nan)
            return (
                self.unit_sigma * math.sqrt(max(distance, 0.0))
                if distance == distance
                else distance
            )
        if name != "distance-stdev" or name not in self.defaults.attributes:
            return _number(self.defaults, name, math.nan)
        terms = [parse_number(term) for term in self.defaults.attributes[name].split()]
        if not 1 <= len(terms) <= 3 or (abs(terms[-1]) > 10 and len(terms) == 3):
            raise InputError(
                'distance-stdev must be "a", "a b" or "a b c", for a + b·Dᶜ',
                self.place(self.defaults),
            )
        constant, factor, power = terms + [0.0, 0.0, 1.0][len(terms) :]
        return float(constant + factor * np.power(abs(value) / 1000, power)) if factor else constant

    def observation(self, element: Element, parent: Element) -> list[float]:
        """Add one element's rows, and return the unit of each one's sigma."""
        attributes, tag = element.attributes, element.tag
        fields: dict[str, Any]
        value: Any
        sigma, unit = math.nan, MILLIMETRE
        if tag == "point":
            given = self.point(element, observed=True)
            model, axes, value = models.Coordinate, "".join(given), list(given.values())
            if not given:
                raise InputError("an observed point needs x and y, or z")
            fields = {"point": _id(element, "id"), "axes": axes}
        else:
            fields = {"from": _id(element, "from", parent.attributes.get("from", ""))}
            if tag == "angle":
                fields = {
                    "at": fields["from"],
                    "from": _id(element, "bs"),
                    "to": _id(element, "fs"),
                }
            else:
                fields["to"] = _id(element, "to")
        names = tuple(name for key, name in fields.items() if key != "axes")
        missing = math.nan if self.session.planned else None
        if tag == "vec":
            model, axes, value = (
                models.Vector,
                "xyz",
                [_number(element, f"d{axis}", missing) for axis in "xyz"],
            )
            if _number(element, "from_dh", 0.0) or _number(element, "to_dh", 0.0):
                self.session.warn(
                    "from_dh and to_dh of a vector are ignored, as in Gama", self.place(element)
                )
        elif tag != "point":
            model, axes, _ = _KINDS[tag]
            if model.quantity != "angle":
                value = _number(element, "val", missing)
            elif (
                _DMS.match(attributes.get("val", ""))
                and (value := parse_sexagesimal(attributes["val"])) is not None
            ):
                unit = ARCSECOND
            else:
                value, unit = _number(element, "val", missing) * GON, CC
            self.angle_units |= {"gon"} if unit == CC else {"dms"} if unit == ARCSECOND else set()
            sigma = (
                _number(element, "stdev")
                if "stdev" in attributes
                else self._default_sigma(element, value)
            )
            if tag == "direction":
                fields["set"] = str(self.cluster)
            elif axes == "xyz":
                fields["from_height"] = _number(element, "from_dh", _number(parent, "from_dh", 0.0))
                fields["to_height"] = _number(element, "to_dh", 0.0)
        rows = self.rows.add(model, fields, value, sigma * unit, element.line)
        self.needs.append((rows, axes, names))
        self.details.externs += [attributes.get("extern", parent.attributes.get("extern"))] * len(
            rows
        )
        self.details.clusters += [self.cluster] * len(rows)
        return [unit] * len(rows)

    def covariance(self, element: Element, units: list[float]) -> None:
        size, band = (int(_number(element, name)) for name in ("dim", "band"))
        if size != len(units) or band < 0:
            raise InputError(
                f"<cov-mat> has dim {size} and band {band}, but its set has {len(units)} values"
            )
        counts = np.minimum(min(band, size), size - 1 - np.arange(size)) + 1
        words = element.text.split()
        if len(words) != counts.sum():
            raise InputError(
                f"<cov-mat> has {len(words)} numbers, but dim {size} with band {band} takes "
                f"{counts.sum()}: the upper band, row by row"
            )
        rows = np.repeat(np.arange(size), counts)
        columns = rows + np.arange(len(words)) - np.repeat(np.cumsum(counts) - counts, counts)
        data = (
            np.array([parse_number(word) for word in words])
            * np.take(units, rows)
            * np.take(units, columns)
        )
        if size <= 3:
            matrix = np.zeros((size, size))
            matrix[rows, columns] = matrix[columns, rows] = data
        else:
            upper = sparse.coo_array((data, (rows, columns)), shape=(size, size))
            matrix = upper + sparse.triu(upper, 1).T
        self.rows.correlate(range(self.rows.count - size, self.rows.count), matrix, element.line)

    def block(self, parent: Element) -> None:
        faults = self.session.faults
        self.cluster += 1
        before, units = len(faults.found), []
        for element in self.children(parent):
            try:
                if element.tag != "cov-mat":
                    units += self.observation(element, parent)
                elif len(faults.found) == before:
                    self.covariance(element, units)
            except InputError as error:
                faults.add(error.message, Place(self.file, error.line or element.line))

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
                f"observations of points that are neither fixed nor adjusted are left out: {listed(list(passive))}",
                Place(self.file),
            )

    def network(self, element: Element) -> Content:
        faults, details, content = self.session.faults, self.details, Content()
        details.network = {key: text.strip() for key, text in element.attributes.items()}
        with faults.caught(self.place(element)):
            hand = choice(
                "`angles`",
                details.network.get("angles", "left-handed"),
                ("left-handed", "right-handed"),
            )
            sense = "clockwise" if hand == "left-handed" else "counterclockwise"
            content.frame = Plane(details.network.get("axes-xy", "ne"), angles=sense)
        children = self.children(element)
        for child in (child for child in children if child.tag == "parameters"):
            details.parameters |= {key: text.strip() for key, text in child.attributes.items()}
            with faults.caught(self.place(child)):
                self.unit_sigma = _number(child, "sigma-apr", self.unit_sigma)
                if self.unit_sigma <= 0:
                    raise InputError(f"sigma-apr is {self.unit_sigma}; give a positive number")
                content.settings = Settings(
                    variance_factor=details.parameters.get("sigma-act", "aposteriori"),
                    confidence=_number(child, "conf-pr", content.settings.confidence),
                )
        details.description = "".join(child.text for child in element.all("description"))
        content.title = details.description.strip().split("\n")[0].strip()
        for self.defaults in (child for child in children if child.tag == "points-observations"):
            for child in self.children(self.defaults):
                with faults.caught(self.place(child)):
                    self.point(child) if child.tag == "point" else self.block(child)
        return content


def read_gama(session: Session, root: Element, file: str) -> tuple[Content, GamaDetails]:
    reader = _Reader(session, file)
    networks = reader.children(root)
    if len(networks) != 1:
        raise InputError(f"expected one <network>, found {len(networks)}", Place(file, root.line))
    content, points = reader.network(networks[0]), reader.details.points
    if not session.faults.found:
        reader.leave_out_passive()
    content.tables = [reader.rows.table(session.faults)]
    coordinates = np.array(
        [[p.coordinates.get(axis, np.nan) for axis in "xyz"] for p in points.values()]
    )
    fixed = ["".join(sorted(set(point.fixed))) for point in points.values()]
    lines = [point.line for point in points.values()]
    content.points = [Points._build(list(points), coordinates, fixed, None, file, lines)]
    members = tuple(
        f"{name}.{axes}"
        for name, point in points.items()
        for axes in ("xy", "z")
        if axes.upper() in point.adjusted and axes not in point.fixed
    )
    content.datum = members or None
    parameters = reader.details.parameters
    in_degrees = (
        reader.angle_units == {"dms"}
        or parameters.get("angular", parameters.get("angles")) == "360"
    )
    content.units = Units("dms" if in_degrees else "gon")
    return content, reader.details
