"""Reference frames as the registry knows them, apart from any projection."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import attrs

from ..errors import InputError, listed, quoted
from . import crs

_GEOCENTRIC = {
    "subtype": "Cartesian",
    "axis": [
        {
            "name": f"Geocentric {axis}",
            "abbreviation": axis,
            "direction": f"geocentric{axis}",
            "unit": "metre",
        }
        for axis in "XYZ"
    ],
}


@attrs.frozen
class Realisation:
    """Two are equal if they have the same datum."""

    datum: str
    name: str = attrs.field(eq=False)
    dynamic: bool = attrs.field(eq=False)
    """Whether a mark's coordinates change as its plate moves."""
    members: tuple[str, ...] = attrs.field(eq=False)
    """The datums of an ensemble; empty for a true realisation."""
    anchor: float | None = attrs.field(eq=False)
    """The epoch at which a static frame was fixed, if the registry has it."""
    geocentric: Any = attrs.field(eq=False, repr=False)

    def covers(self, other: "Realisation") -> bool:
        return other == self or other.datum in self.members

    def require_single(self, remedy: str = "") -> None:
        if self.members:
            names = [_short_name(member) for member in reversed(self.members)]
            raise InputError(
                f"{self.name} is an ensemble of frames that differ by decimetres or more; name "
                f"the realisation, such as {listed(names, 3)}{remedy}"
            )


@attrs.frozen
class Target:
    """What a config's `reference` asks for."""

    crs: str
    epoch: float | None = None
    pipelines: Mapping[Realisation, str] = attrs.field(factory=dict, hash=False)
    """The user's own operations, by the frame that they start from."""

    @property
    def frame(self) -> Realisation:
        return realisation(self.crs)


def _short_name(datum: str) -> str:
    datum = datum.replace("European Terrestrial Reference Frame ", "ETRF")
    return re.sub("^ETRF19", "ETRF", datum).replace("World Geodetic System 1984", "WGS 84")


def _bare(name: str) -> str:
    return re.sub(r"(?<=trf)19(?=[89])", "", re.sub(r"[\W_]", "", name.lower()))


@lru_cache(maxsize=1)
def _geocentric_codes() -> dict[str, str]:
    found = crs.pyproj_module().database.query_crs_info("EPSG", "GEOCENTRIC_CRS")
    return {info.name: f"EPSG:{info.code}" for info in found}


@lru_cache(maxsize=64)
def realisation(system: str) -> Realisation:
    """The frame of any system: geocentric, geographic or projected; by code, name or definition."""
    pyproj, whole = crs.pyproj_module(), crs.horizontal_system(system)
    # PROJ completes a name to the nearest one, and makes Amersfoort of Bessel.
    if not re.search(r"[:=\[{]|^[0-9]+$", system) and _bare(system) != _bare(whole.name):
        raise InputError(
            f"no reference system is called {quoted(system)} (the nearest is "
            f"{quoted(whole.name)}); give the exact name or an EPSG code"
        )
    if not (datum := crs.datum_of(system)):
        raise InputError(f"{quoted(system)} names no datum; give a name or an EPSG code")
    local = crs.geodetic_system(system)
    description = local.to_json_dict()
    key = "datum_ensemble" if "datum_ensemble" in description else "datum"
    if local.name in _geocentric_codes():
        geocentric = pyproj.CRS(_geocentric_codes()[local.name])
    else:
        geocentric = pyproj.CRS.from_json_dict(
            {
                "type": "GeodeticCRS",
                "name": local.name,
                key: description[key],
                "coordinate_system": _GEOCENTRIC,
            }
        )
    # Within a projected system PROJ may give an ensemble as if it were one datum.
    own = geocentric.to_json_dict()
    details = own.get("datum_ensemble") or own["datum"]
    return Realisation(
        details["name"] if local.name in _geocentric_codes() else datum,
        local.name,
        "frame_reference_epoch" in details,
        tuple(member["name"] for member in details.get("members", ())),
        details.get("anchor_epoch"),
        geocentric,
    )


def known_frame(system: str | None) -> Realisation | None:
    """None for a label that is missing, or that PROJ does not know."""
    try:
        return realisation(system) if system else None
    except InputError:
        return None


def same_frame(one: str, other: str) -> bool:
    """An ensemble counts as any of its members. What PROJ does not know goes by its spelling."""
    if one.upper().removeprefix("EPSG:") == other.upper().removeprefix("EPSG:"):
        return True
    ours, theirs = known_frame(one), known_frame(other)
    return bool(ours and theirs and (ours.covers(theirs) or theirs.covers(ours)))


def same_system(one: str, other: str) -> bool:
    """Whether a point has the same position in both, whatever their heights."""
    return same_frame(one, other) and (not known_frame(one) or crs.same_projection(one, other))


def has_ellipsoidal_heights(system: str | None) -> bool:
    """Whether a label names a system with this height as its third axis, as EPSG:9989 does."""
    if system is None or known_frame(system) is None:
        return False
    whole = crs.horizontal_system(system)
    return len(whole.axis_info) == 3 and not whole.is_geocentric


def frame_name(system: str) -> str | None:
    """What to call a system's frame, so that it is found again; None if it has no datum."""
    if (frame := known_frame(system)) is None:
        return None
    return frame.name if known_frame(frame.name) == frame else system


def frame_only(system: str | None) -> str | None:
    """A label for the same frame that says nothing of heights."""
    return frame_name(str(system)) if has_ellipsoidal_heights(system) else system


def same_grid_in(frame: Realisation, system: str) -> str | None:
    """The code of the system that has this one's projection in another frame, if there is one."""
    name = f"{frame.name} / {crs.horizontal_system(system).name.partition(' / ')[2]}"
    code = crs.horizontal_system(name).to_epsg() if known_frame(name) == frame else None
    return f"EPSG:{code}" if code else None
