"""Coordinates and sigmas from columns in memory, by the names that a table of points may use."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, floats
from ..errors import InputError, listed, quoted
from ..formats.config.point_units import rival_unit
from ..formats.config.points import POINT_KEYS
from ..formats.config.sources import Headers
from ..formats.tables.delimited import key_and_unit
from ..units import LENGTH, SUFFIXES

_NAMER = Headers(["id", *POINT_KEYS]).namer({})
_COORDINATES = (("x", "easting"), ("y", "northing"), ("z", "height", "orthometric_height"))
_SIGMAS = (("sigma_x", "sigma_east"), ("sigma_y", "sigma_north"), ("sigma_z", "sigma_up"))
_USED = {"id", "sigma", *(key for keys in (*_COORDINATES, *_SIGMAS) for key in keys)}
_REPEATED = {"easting", "northing", "height", "orthometric_height", *(own[1] for own in _SIGMAS)}
"""What a result's table with latitudes gives a second time."""


@attrs.frozen(eq=False)
class NamedColumns:
    """Arrays have x, y and z, with NaN for what is not given."""

    ids: list[Any] | None
    coordinates: Array
    sigmas: Array
    by_compass: bool
    """Whether x and y were given as easting and northing."""
    unused: list[str]


def _key(header: Any) -> str | None:
    return key_and_unit(str(header), _NAMER)[0]


def is_id(header: Any) -> bool:
    return _key(header) == "id"


def axis_of(header: Any) -> int | None:
    """Of a column of coordinates or of their sigmas."""
    return next((k for k in range(3) if _key(header) in (*_COORDINATES[k], *_SIGMAS[k])), None)


def _unit(header: Any) -> str | None:
    return key_and_unit(str(header), _NAMER)[1]


def _lengths(name: str, header: Any, cells: Any, bare: Collection[str]) -> Array:
    """`bare` are the units that it could be in, if its header names none."""
    if not _unit(header) and len(bare) > 1:
        raise InputError(
            f"the coordinates of {name} are in {' and '.join(sorted(bare))}; name the unit of the "
            f"column {quoted(header)}, as in `{header} [mm]`"
        )
    quantity, size = SUFFIXES.get(_unit(header) or min(bare, default="m"), (None, 1.0))
    try:
        if quantity == LENGTH:
            return np.asarray(floats(cells).reshape(len(cells)) * size)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the column {quoted(header)} of {name} must hold one length in each row")


def named_columns(name: str, columns: Mapping[Any, Any]) -> NamedColumns | None:
    """None if no column has a name that tables use."""
    keys = {header: _key(header) for header in columns}
    if not (known := set(keys.values())) & {*_USED, "latitude"}:
        return None
    used = _USED - _REPEATED if {"x", "latitude"} <= known else _USED

    def header_of(*wanted: str) -> Any:
        found = [header for header, key in keys.items() if key in wanted and key in used]
        if len(found) > 1:
            raise InputError(
                f"the columns {quoted(found[0])} and {quoted(found[1])} of {name} both mean "
                f"`{wanted[0]}`; keep one"
            )
        return found[0] if found else None

    def column(*wanted: str, of: tuple[tuple[str, ...], ...] = ()) -> Array:
        if (header := header_of(*wanted)) is None:
            return np.full(len(next(iter(columns.values()))), np.nan)
        values = [found for own in of if (found := header_of(*own)) is not None]
        return _lengths(name, header, columns[header], {_unit(own) or "m" for own in values})

    given = [header_of(*own) is not None for own in _COORDINATES]
    unused = [quoted(header) for header, key in keys.items() if key not in used]
    if given[0] != given[1] or not (given[0] or (given[2] and "latitude" not in known)):
        raise InputError(
            f"{name} has the columns {listed([str(header) for header in columns])}; name its "
            "coordinates x, y and z, or easting, northing and height"
        )
    by_compass = header_of("easting") is not None
    if by_compass != (header_of("northing") is not None):
        raise InputError(f"{name} mixes x or y with easting or northing; use one pair of names")
    places, errors = (
        {_unit(header) or "" for header, key in keys.items() if key in used and key in wanted}
        for wanted in (sum(_COORDINATES, ()), sum(_SIGMAS, ("sigma",)))
    )
    if unit := rival_unit(places, errors, "m"):
        raise InputError(
            f"{name} has a column in {unit}, and coordinates that name no unit; name it in each "
            f"header, as in `x [{unit}]` or `x [m]`"
        )
    coordinates = np.column_stack([column(*own) for own in _COORDINATES])
    own = np.column_stack([column(*_SIGMAS[k], of=_COORDINATES[k : k + 1]) for k in range(3)])
    sigmas = np.where(np.isnan(own), column("sigma", of=_COORDINATES)[:, None], own)
    if (sigmas < 0).any() or np.isinf(sigmas).any():
        raise InputError(f"{name} has a negative or infinite sigma; give 0 for what is exact")
    ids = None if (header := header_of("id")) is None else list(columns[header])
    sigmas[np.isnan(coordinates)] = np.nan
    return NamedColumns(ids, coordinates, sigmas, by_compass, unused)
