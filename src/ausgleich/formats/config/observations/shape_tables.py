"""The points of a shape in a data frame, whose columns mean what they do in a file."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from ....arrays import is_missing, objects
from ....errors import InputError, quoted
from ....frames import Plane
from ....model import PARAMETER, signature_of
from ....models.shapes import Sphere
from ....problem.columns import aligned, index_of
from ...tables.delimited import key_and_unit
from ..sources import NOTE_KEYS, Headers, usual_names
from .keys import row_keys
from .sigmas import require_no_correlations


@attrs.frozen(eq=False)
class ShapeTable:
    """`columns` and the `units` in their titles are by key, in the table's order.

    `unused` are titles.
    """

    columns: Mapping[str, Any]
    units: Mapping[str, str] = attrs.Factory(dict)
    unused: tuple[str, ...] = ()
    by_compass: bool = False

    def axis_of(self, label: str) -> str:
        """The axis for a label by the compass, if the table goes by that; otherwise the label."""
        names = compass_names(Plane().axes) if self.by_compass else {}
        key = Headers((), other_names=names).namer({})(label)
        return key[-1] if key else label

    def cells(self) -> dict[str, list[Any]]:
        """As the `columns` of a config."""
        index = index_of(*self.columns.values())
        columns = [objects(aligned(column, index, key)) for key, column in self.columns.items()]
        try:
            columns = list(np.broadcast_arrays(*map(np.atleast_1d, columns)))
        except ValueError:
            raise InputError("the columns differ in length; give each a cell per point") from None
        return {
            key: [_cell(item, self.units.get(key)) for item in column.tolist()]
            for key, column in zip(self.columns, columns, strict=True)
        }


def compass_names(axes: str) -> dict[str, str]:
    """The keys for the names that tables of points use, where x and y run along these `axes`."""
    keys = {"height": "z", "orthometric_height": "z", "sigma_up": "sigma_z"}
    for axis, letter in zip("xy", axes, strict=False):
        if way := {"e": "east", "n": "north"}.get(letter):
            keys |= {f"{way}ing": axis, f"sigma_{way}": f"sigma_{axis}"}
    names = {name: key for own, key in keys.items() for name in usual_names(own)}
    return names | {f"u_{axis}": f"sigma_{axis}" for axis in "xyz"}


def require_one_naming(titles: Mapping[str, Any]) -> bool:
    """Whether the `titles`, by key, go by the compass. Nothing says that an x is an easting."""
    name = Headers(("easting", "northing", "sigma_east", "sigma_north")).namer({})
    level = [str(titles[key]) for key in ("x", "y", "sigma_x", "sigma_y") if key in titles]
    by_compass = [title for title in level if key_and_unit(title, name)[0]]
    if by_compass and (others := [title for title in level if title not in by_compass]):
        raise InputError(
            f"the column {quoted(by_compass[0])} goes by the compass, but {quoted(others[0])} by "
            "an axis; name both in one way"
        )
    return bool(by_compass)


def keys_by_axes(titles: Collection[str], axes: str) -> dict[str, str]:
    """For inline points: the key of each title that is named as in a table of points."""
    names = compass_names(axes)
    keys = {title: names[title.casefold()] for title in titles if title.casefold() in names}
    by_key: dict[str, str] = {}
    for title in titles:
        if (first := by_key.setdefault(key := keys.get(title, title), title)) != title:
            raise InputError(f"{quoted(first)} and {quoted(title)} both mean `{key}`; drop one")
    if not by_key.keys() >= {"x", "y"}:
        return {}
    require_one_naming(by_key)
    return keys


def _cell(item: Any, unit: str | None) -> Any:
    if is_missing(item):
        return None
    # A column of flags or ids with a blank in it has become one of floats.
    item = int(item) if isinstance(item, float) and item.is_integer() else item
    return item if unit is None else f"{item} {unit}"


def shape_table(table: Any) -> ShapeTable | None:
    """None if it has no columns x and y."""
    others = {"model", *(field.key for field in signature_of(Sphere).of_kind(PARAMETER))}
    keys = [key for key in row_keys(Sphere) if key not in others]
    name = Headers(keys, other_names=compass_names(Plane().axes)).namer({})
    named = {title: key_and_unit(str(title), name) for title in table}
    if not {"x", "y"} <= {key for key, _ in named.values()}:
        return None
    found = {key for key, _ in named.values()}
    unused, axes = [str(t) for t in named if not named[t][0]], [a for a in "xyz" if a in found]
    require_no_correlations(unused, found.__contains__, axes, axes)
    titles: dict[str, Any] = {}
    for key in dict.fromkeys(key for key, _ in named.values() if key and key not in NOTE_KEYS):
        rivals = [title for title in named if named[title][0] == key]
        first, *rest = [title for title in rivals if str(title).casefold() == key] or rivals
        if rest:
            raise InputError(
                f"the columns {quoted(first)} and {quoted(rest[0])} both mean `{key}`; drop one"
            )
        titles[key] = first
    return ShapeTable(
        {key: table[title] for key, title in titles.items()},
        {key: unit for key, title in titles.items() if (unit := named[title][1])},
        tuple(
            str(title)
            for title, (key, _) in named.items()
            if title not in titles.values() and key not in NOTE_KEYS
        ),
        require_one_naming(titles),
    )
