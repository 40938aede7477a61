"""The points of a `.gkf` file: their roles, and which observations these let take part."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ...errors import InputError, Place, choice, listed, quoted
from ...problem.point_table import PointTable
from ..row_list import RowList
from ..session import ReadingSession
from ..xml_tree import Element
from .details import ADJUSTED, DATUM, FIXED, GamaPoint
from .elements import number, point_id

GROUPS = ("xy", "z")
"""A role belongs to the position or to the height."""
KNOWN_POSITION = "known"
"""What a zenith angle needs besides the heights: x and y, with or without a role."""
_PRECEDENCE = (ADJUSTED, DATUM, FIXED)
_PARTS = {"xy": "position", "z": "height"}


def _roles(element: Element) -> dict[str, str]:
    """Within one tag, `fix` outranks `adj`."""
    roles = {}
    for key in ("adj", "fix"):
        if key in element.attributes:
            axes = element.attributes[key].strip()
            choice(f"`{key}`", axes.lower(), ("xy", "z", "xyz"))
            for group in (group for group in GROUPS if group in axes.lower()):
                adjusted = DATUM if group.upper() in axes else ADJUSTED
                roles[group] = FIXED if key == "fix" else adjusted
    return roles


def _written(role: str, group: str) -> str:
    return f'{"fix" if role == FIXED else "adj"}="{group.upper() if role == DATUM else group}"'


class PointBook:
    """With `later_wins`, a tag overrules earlier ones as in `gama-local`, against its manual."""

    def __init__(self, session: ReadingSession, file: str, *, later_wins: bool) -> None:
        self.session, self.file, self.later_wins = session, file, later_wins
        self.points: dict[str, GamaPoint] = {}
        self._taking_part: dict[str, set[str]] = {group: set() for group in GROUPS}
        self._needs: list[tuple[range, tuple[str, ...], Iterable[str]]] = []
        self._conflicts: dict[str, dict[str, int]] = defaultdict(dict)

    def look_ahead(self, parent: Element) -> None:
        """Note what has a role, because a point may be declared after its observations."""
        for child in parent.children:
            if child.tag in ("points-observations", "coordinates"):
                self.look_ahead(child)
            elif child.tag == "point":
                axes = (child.attributes.get("fix", "") + child.attributes.get("adj", "")).lower()
                # Faults are reported when the tag is read in its turn.
                with suppress(InputError):
                    for group in (group for group in GROUPS if group in axes):
                        self._taking_part[group].add(point_id(child, "id"))

    def take_part(self, names: Iterable[str], group: str) -> bool:
        return self._taking_part[group].issuperset(names)

    def declare(self, element: Element, *, observed: bool = False) -> dict[str, float]:
        """Read a `<point>`, and return the coordinates that it gives."""
        name = point_id(element, "id")
        point = self.points.setdefault(name, GamaPoint(element.line))
        given = {axis: number(element, axis) for axis in "xyz" if axis in element.attributes}
        for axis, value in () if observed else given.items():
            if point.coordinates.get(axis, value) != value:
                if not self.later_wins:
                    raise InputError(
                        f"duplicate point {quoted(name)}: {axis} is {value} here and "
                        f"{point.coordinates[axis]} before (line {point.line}); keep one"
                    )
                conflict = "a later tag gives other coordinates, which hold, as in gama-local"
                self._conflicts[conflict].setdefault(name, element.line)
            point.coordinates[axis] = value
        for group, role in _roles(element).items():
            earlier = point.roles.setdefault(group, role)
            if earlier != role:
                point.roles[group], conflict = self._settle(group, earlier, role)
                self._conflicts[conflict].setdefault(name, element.line)
        return given

    def _settle(self, group: str, earlier: str, later: str) -> tuple[str, str]:
        """The role that holds, and what is said about it."""
        first, second = _written(earlier, group), _written(later, group)
        text = f"{second} contradicts {first} in an earlier tag; "
        if _PRECEDENCE.index(later) > _PRECEDENCE.index(earlier):
            return later, f"{text}{second} holds"
        if self.later_wins:
            return later, f"{text}{second} holds, as in gama-local (not in `ausgleich adjust`)"
        return earlier, f"{text}{first} holds (not in gama-local or ausgleich-gama)"

    def need(self, rows: range, groups: tuple[str, ...], names: Iterable[str]) -> None:
        self._needs.append((rows, groups, names))

    def _has(self, name: str, group: str) -> bool:
        if group != KNOWN_POSITION:
            return name in self._taking_part[group]
        point = self.points.get(name)
        return bool(point and ("xy" in point.roles or point.place().keys() >= {"x", "y"}))

    def _leave_out_passive(self, rows: RowList) -> dict[str, set[str]]:
        """Returns, for each group, the points of which the remaining rows need it."""
        passive: dict[str, dict[str, None]] = defaultdict(dict)
        needed: dict[str, set[str]] = {group: set() for group in (*GROUPS, KNOWN_POSITION)}
        xy = self._taking_part["xy"]
        for own, groups, names in self._needs:
            if groups == ("xy",) and xy.issuperset(names):
                needed["xy"].update(names)
                continue
            lacking = [(n, group) for n in names for group in groups if not self._has(n, group)]
            for name, group in lacking:
                has_role = name in self.points and self.points[name].roles
                part = _PARTS.get(group, _PARTS["xy"]) if has_role else ""
                subject = f"the {part} of point {name}" if part else f"point {name}"
                rows.exclude(own, f"{subject} is neither fixed nor adjusted")
                passive[part][name] = None
            for group in () if lacking else groups:
                needed[group].update(names)
        for part, points in passive.items():
            which = f"that need a {part} that is" if part else "of points that are"
            self.session.warn(
                f"observations {which} neither fixed nor adjusted are left out: "
                + listed(list(points)),
                Place(self.file),
            )
        return needed

    def _release_unknown(self, needed: dict[str, set[str]]) -> None:
        """`fix="xyz"` without z is harmless for as long as no observation needs that z."""
        released: dict[str, list[str]] = defaultdict(list)
        for name, point in self.points.items():
            for group in GROUPS:
                if point.roles.get(group) != FIXED or point.place().keys() >= set(group):
                    continue
                del point.roles[group]
                released[group].append(name)
                if name in needed[group] or (group == "xy" and name in needed[KNOWN_POSITION]):
                    self.session.faults.add(
                        f"point {name}: {group} is fixed but not given, and observations need it; "
                        f'give it, or write adj="{group}"',
                        Place(self.file, point.line),
                    )
        for group, names in released.items():
            self.session.warn(
                f"{group} is fixed but not given, and no observation needs it: {listed(names)}",
                Place(self.file, self.points[names[0]].line),
            )

    def settle(self, rows: RowList) -> None:
        """Once all tags are read: leave out the rows that the roles do not allow, and say so."""
        for conflict, lines in self._conflicts.items():
            self.session.warn(
                f"{conflict}; keep one tag for {listed(list(lines))}",
                Place(self.file, min(lines.values())),
            )
        needed = self._leave_out_passive(rows)
        self._release_unknown(needed)
        for name in needed[KNOWN_POSITION]:
            point = self.points[name]
            point.lends_position = "xy" not in point.roles and name not in self._taking_part["xy"]

    def built(self) -> PointTable:
        points = self.points
        places = [point.place() for point in points.values()]
        coordinates = np.array([[place.get(axis, np.nan) for axis in "xyz"] for place in places])
        fixed = ["xy" * point.lends_position + point.fixed for point in points.values()]
        lines = [point.line for point in points.values()]
        return PointTable.build(list(points), coordinates, fixed, None, self.file, lines)
