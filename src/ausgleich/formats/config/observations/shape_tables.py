"""The points of a shape in a data frame, whose columns mean what they do in a file."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ....arrays import is_missing, objects
from ....errors import InputError, quoted
from ....model import PARAMETER, signature_of
from ....models.shapes import Sphere
from ....problem.columns import aligned, index_of
from ...tables.delimited import key_and_unit
from ..sources import NOTE_KEYS, Headers
from .keys import row_keys


@attrs.frozen(eq=False)
class ShapeTable:
    """`columns` and the `units` in their titles are by key; `unused` are titles."""

    columns: Mapping[str, Any]
    units: Mapping[str, str] = attrs.Factory(dict)
    unused: tuple[str, ...] = ()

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


def _cell(item: Any, unit: str | None) -> Any:
    if is_missing(item):
        return None
    # A column of flags or ids with a blank in it has become one of floats.
    item = int(item) if isinstance(item, float) and item.is_integer() else item
    return item if unit is None else f"{item} {unit}"


def shape_table(table: Any) -> ShapeTable | None:
    """None if it has no columns x and y."""
    others = {"model", *(field.key for field in signature_of(Sphere).of_kind(PARAMETER))}
    name = Headers([key for key in row_keys(Sphere) if key not in others]).namer({})
    named = {title: key_and_unit(str(title), name) for title in table}
    if not {"x", "y"} <= {key for key, _ in named.values()}:
        return None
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
    )
