"""What pyproj says of a reference system: units, axes, meridian, ellipsoid, datum and area.

Whatever the system's own conventions, this module speaks in metres east and north, and in radians
from the equator and from Greenwich. Only `geographic_to_world` shifts a datum.
"""

import re
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, wrap
from ..errors import InputError, quoted

Axes = tuple[float, float]
"""The semi-major axis (m) and the inverse flattening, which is infinite for a sphere."""
FAR = 300e3
"""So far (m) outside its area no system is used, though zones are often stretched."""
_STAND_INS = {
    "GRS_1980_Adj_(MN|WI)": "EPSG:4152",
    "Clarke.1866.Michigan": "EPSG:4267",
    "Popular.Visualisation.Sphere|Major.Auxiliary.Sphere": "EPSG:4326",
}
"""Ellipsoids that serve only a projection, which takes the latitudes and longitudes of another
system unchanged. Those of Minnesota, Wisconsin and Michigan are enlarged to reach the ground."""


def pyproj_module() -> Any:
    try:
        import pyproj
    except ImportError:
        raise InputError(
            "projected coordinates and reference systems need pyproj; install the extra `geo`: "
            'pip install ".[geo]" in the ausgleich folder (ausgleich[geo]), or pip install pyproj'
        ) from None
    return pyproj


@lru_cache(maxsize=64)
def _system(name: str) -> Any:
    pyproj = pyproj_module()
    try:
        system = pyproj.CRS.from_user_input(
            int(name) if name.isascii() and name.isdigit() and len(name) < 10 else name
        )
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"unknown reference system {quoted(name)}; give a code such as EPSG:25832"
        ) from None
    if system.ellipsoid is None:
        raise InputError(f"reference system {quoted(name)} has no ellipsoid; give a horizontal one")
    return system


@lru_cache(maxsize=64)
def horizontal_system(name: str) -> Any:
    """The pyproj CRS without its vertical part, and without a datum shift that is bound to it."""
    system = _system(name)
    while system.is_compound or system.is_bound:
        system = system.sub_crs_list[0] if system.is_compound else system.source_crs
    return system


def full_name(name: str) -> str:
    """With that of the vertical part."""
    return str(_system(name).name)


def is_projected(name: str) -> bool:
    return bool(_system(name).is_projected)


def same_projection(first: str, second: str) -> bool:
    """Whether two systems project alike, whatever their datums."""
    one, other = (horizontal_system(name).coordinate_operation for name in (first, second))
    return bool(one == other)


def has_levelled_heights(name: str) -> bool:
    """Whether the system has a vertical part, whose heights count from a geoid."""
    return any(part.is_vertical for part in _system(name).sub_crs_list)


def _axes_of(ellipsoid: Any) -> Axes:
    return ellipsoid.semi_major_metre, ellipsoid.inverse_flattening or np.inf


def _stands_in_for(ellipsoid: Any) -> str | None:
    return next((code for own, code in _STAND_INS.items() if re.search(own, ellipsoid.name)), None)


@lru_cache(maxsize=1)
def _county_ellipsoids() -> list[Any]:
    pyproj = pyproj_module()
    codes = sorted(pyproj.get_codes("ESRI", "ELLIPSOID"))
    found = (pyproj.crs.Ellipsoid.from_authority("ESRI", code) for code in codes)
    return [own for own in found if _stands_in_for(own) == "EPSG:4152"]


@lru_cache(maxsize=64)
def geodetic_system(name: str) -> Any:
    """The pyproj CRS that a system's latitudes, longitudes and heights belong to."""
    system = horizontal_system(name)
    code = _stands_in_for(system.ellipsoid)
    return _system(code) if code else system.geodetic_crs


def _is_county_ellipsoid(ellipsoid: Any) -> bool:
    """By its size alone, which is all that a PROJ string has."""
    # Theirs lie in this range, and the list of them is slow to read.
    return 6378138 < ellipsoid.semi_major_metre < 6379000 and any(
        abs(own.semi_major_metre - ellipsoid.semi_major_metre) < 0.01
        and abs(own.semi_minor_metre - ellipsoid.semi_minor_metre) < 0.01
        for own in _county_ellipsoids()
    )


@lru_cache(maxsize=64)
def ellipsoid_of(name: str) -> tuple[str, Axes]:
    """The name and the size of the datum's ellipsoid, which heights and vectors belong to."""
    ellipsoid = geodetic_system(name).ellipsoid
    if "id" not in ellipsoid.to_json_dict() and _is_county_ellipsoid(ellipsoid):
        ellipsoid = _system("EPSG:4152").ellipsoid
    return ellipsoid.name, _axes_of(ellipsoid)


@lru_cache(maxsize=1)
def registered_ellipsoids() -> dict[str, Axes]:
    """By each name that they go by: the registry's name and code, and PROJ's short name."""
    pyproj, found = pyproj_module(), {}
    for code in sorted(pyproj.get_codes("EPSG", "ELLIPSOID", allow_deprecated=True)):
        ellipsoid = pyproj.crs.Ellipsoid.from_epsg(code)
        found[f"EPSG:{code}"] = found[ellipsoid.name] = _axes_of(ellipsoid)
    for name, size in pyproj.get_ellps_map().items():
        flattening = 1 / size["rf"] if "rf" in size else 1 - size["b"] / size["a"]
        found.setdefault(name, (size["a"], 1 / flattening if flattening else np.inf))
    return found


def datum_of(name: str) -> str:
    """The name of the datum, without that of a prime meridian; empty if it has none."""
    local = geodetic_system(name)
    datum = str(local.datum.name).removesuffix(f" ({local.prime_meridian.name})")
    return "" if re.match("unknown|not specified", datum, re.IGNORECASE) else datum


def length_unit(name: str) -> tuple[str, float]:
    """The name of a projected system's unit, and its size (m)."""
    axis = horizontal_system(name).axis_info[0]
    return axis.unit_name, axis.unit_conversion_factor


def height_unit(name: str) -> tuple[str, float] | None:
    """The same for the heights of a compound or 3D system; None if it has no heights."""
    axes = (axis for axis in _system(name).axis_info if axis.direction == "up")
    return next(((axis.unit_name, axis.unit_conversion_factor) for axis in axes), None)


def is_on_web_sphere(name: str) -> bool:
    """Whether it is one of the old codes of Web Mercator, which name a sphere for WGS 84."""
    system = horizontal_system(name)
    on_sphere = system.is_projected and _stands_in_for(system.ellipsoid) == "EPSG:4326"
    return bool(on_sphere and "Mercator" in system.coordinate_operation.method_name)


def utm_zone(name: str) -> int | None:
    """The number of the zone, if a projected system is one of UTM under any name."""
    operation = horizontal_system(name).coordinate_operation
    values = {p.name: p.value * p.unit_conversion_factor for p in operation.params}
    zone = (np.degrees(values.get("Longitude of natural origin", 0.0)) + 183) / 6
    is_utm = values.get("Scale factor at natural origin") == 0.9996
    return round(zone) if is_utm and abs(zone - round(zone)) < 1e-6 else None


def axis_order(name: str) -> str:
    """Where the system's first and second axes point, such as "ne" or "sw"."""
    axes = horizontal_system(name).axis_info[:2]
    letters = "".join(axis.direction[0] for axis in axes)
    if letters[0] == letters[1]:
        # At a pole both axes run along meridians, and only their names tell them apart.
        return "ne" if axes[0].name.lower().startswith("north") else "en"
    return letters


@attrs.frozen
class _Layout:
    """The order, signs, unit and origin of one system's own two coordinates."""

    order: str
    unit: float
    meridian: float = 0.0

    @classmethod
    def geographic(cls, local: Any) -> "_Layout":
        axes, meridian = local.axis_info[:2], local.prime_meridian
        return cls(
            "".join(axis.direction[0] for axis in axes),
            axes[0].unit_conversion_factor,
            meridian.longitude * meridian.unit_conversion_factor,
        )

    def own(self, east: Array, north: Array) -> tuple[Array, ...]:
        east = wrap(east - self.meridian) if self.meridian else east
        along = {"e": east, "n": north, "w": -east, "s": -north}
        return tuple(along[letter] / self.unit for letter in self.order)

    def usual(self, *own: Any) -> tuple[Array, Array]:
        along = {
            letter: np.where(np.isfinite(part), part, np.nan) * self.unit
            for letter, part in zip(self.order, own, strict=True)
        }
        east = along["e"] if "e" in along else -along["w"]
        north = along["n"] if "n" in along else -along["s"]
        return wrap(east + self.meridian) if self.meridian else east, north


@lru_cache(maxsize=64)
def _projection(name: str) -> tuple[Any, _Layout, _Layout]:
    if not is_projected(name):
        raise InputError(f"{quoted(name)} is not a projected system; give one such as EPSG:25832")
    pyproj, system = pyproj_module(), horizontal_system(name)
    try:
        conversion = pyproj.Transformer.from_crs(system.geodetic_crs, system)
    except pyproj.exceptions.ProjError:
        conversion = None
    if conversion is None or not conversion.has_inverse:
        method = system.coordinate_operation.method_name
        if "zoned" in method.lower():
            raise InputError(f"{quoted(name)} stands for many zones; give the system of one zone")
        raise InputError(
            f"PROJ cannot compute the projection of {quoted(name)} ({method}); choose another "
            "system, or leave out `crs` and give `combined_scale`"
        )
    grid = _Layout(axis_order(name), length_unit(name)[1])
    return conversion, _Layout.geographic(system.geodetic_crs), grid


def _transformed(conversion: Any, first: Array, second: Array, **options: str) -> Any:
    # pyproj takes an array of one number for that number.
    if first.size == 1:
        pair = conversion.transform(first.item(), second.item(), **options)
        return [np.full(first.shape, part) for part in pair]
    return conversion.transform(first, second, **options)


def project(name: str, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Metres east and north; NaN where the projection has no such place."""
    conversion, geographic, grid = _projection(name)
    return grid.usual(*_transformed(conversion, *geographic.own(longitude, latitude)))


def unproject(name: str, east: Array, north: Array) -> tuple[Array, Array]:
    """Latitude and longitude (rad); NaN where the projection has no such place."""
    conversion, geographic, grid = _projection(name)

    def inverse(east: Array, north: Array) -> tuple[Array, Array]:
        own = _transformed(conversion, *grid.own(east, north), direction="INVERSE")
        return geographic.usual(*own)[::-1]

    # The forward formula defines a grid. Some inverse ones are series that miss it by millimetres.
    back = project(name, *inverse(east, north))
    is_place = np.hypot(back[0] - east, back[1] - north) < 100.0
    return inverse(np.where(is_place, 2 * east - back[0], np.nan), 2 * north - back[1])


def beyond(bounds: tuple[float, ...], latitude: Array, longitude: Array) -> Array:
    """How far (rad) each position lies outside west, south, east and north bounds in degrees."""
    west, south, east, north = np.radians(bounds)
    half = ((east - west) % (2 * np.pi) or 2 * np.pi) / 2
    across = np.maximum(np.abs(wrap(longitude - west - half)) - half, 0.0)
    along = latitude - np.clip(latitude, south, north)
    return np.asarray(np.hypot(across * np.cos(latitude), along))


def beyond_area(name: str, east: Array, north: Array) -> Array:
    """How far each position lies outside the system's area of use (m); zero if it names none."""
    area = _system(name).area_of_use or horizontal_system(name).area_of_use
    angle = beyond(area.bounds if area else (-180, -90, 180, 90), *unproject(name, east, north))
    return np.where(np.isnan(angle), np.inf, angle * ellipsoid_of(name)[1][0])


def far_from_datum(name: str, latitude: Array, longitude: Array) -> str:
    """Words for positions of which most lie far outside the datum's area; else empty."""
    local = geodetic_system(name)
    code = None if local.area_of_use else local.to_epsg()
    if not len(latitude) or not (area := (_system(str(code)) if code else local).area_of_use):
        return ""

    def distance(*angles: Array) -> float:
        return float(np.median(beyond(area.bounds, *angles))) * ellipsoid_of(name)[1][0]

    if (far := distance(latitude, longitude)) < FAR:
        return ""
    readings = {
        "the other sign of the latitude": (-latitude, longitude),
        "the other sign of the longitude": (latitude, -longitude),
        "latitude and longitude swapped": (longitude, latitude),
        "the other sign of both": (-latitude, -longitude),
    }
    better = next((words for words, angles in readings.items() if not distance(*angles)), None)
    remedy = f"With {better} they lie inside." if better else "Check the frame and the positions."
    return f"the points lie {far / 1000:.0f} km outside the area of {local.name}. {remedy}"


def _checked(name: str, first: Array, second: Array) -> tuple[Array, Array]:
    if not (np.all(np.isfinite(first)) and np.all(np.isfinite(second))):
        raise outside(name)
    return first, second


def outside(name: str, east: Array | None = None) -> InputError:
    remedy = "check the system, `axes` and `units`"
    if east is not None and (zone := utm_zone(name)) and np.any(east // 1e6 == zone):
        remedy = (
            f"an easting begins with the zone's number {zone}. Take {zone}000000 m off, or give "
            "the `crs` that has this prefix"
        )
    return InputError(f"some coordinates lie outside {quoted(name)}; {remedy}")


def to_geographic(name: str, east: Array, north: Array) -> tuple[Array, Array]:
    """Like `unproject`, but a position outside the projection is an error."""
    latitude, longitude = unproject(name, east, north)
    if not np.all(np.isfinite(latitude + longitude)):
        raise outside(name, east)
    return latitude, longitude


def to_grid(name: str, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Like `project`, but a position outside the projection is an error."""
    return _checked(name, *project(name, latitude, longitude))


def geographic_to_world(name: str, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """WGS 84 latitude and longitude for a map; this one does shift the datum, to a few metres."""
    pyproj, system = pyproj_module(), _system(name)
    local = geodetic_system(name)
    if not local.is_geographic:
        local = pyproj.crs.GeographicCRS(datum=local.datum)
    source = local
    if system.is_bound:
        source = pyproj.crs.BoundCRS(local, system.target_crs, system.coordinate_operation)
    try:
        shift = pyproj.Transformer.from_crs(source, 4326)
    except pyproj.exceptions.ProjError:
        raise InputError(f"PROJ knows no way from {quoted(name)} to WGS 84; use --csv") from None
    degrees = _transformed(shift, *_Layout.geographic(local).own(longitude, latitude))
    return _checked(name, np.radians(degrees[0]), np.radians(degrees[1]))
