"""The `tolerances` of a config, and the relative ellipses that it asks for."""

from collections.abc import Mapping
from typing import Any

import attrs

from ...errors import quoted
from ...notation import parse_sigma
from ...settings import TOLERANCE_KEYS, TOLERANCE_KINDS, Settings, Tolerance, tolerances_of
from ...units import LENGTH, Units
from ..session import ReadingSession
from .yaml_tree import Node

SPECIFICATION_KEYS = ("tolerances", "relative_ellipses")


def _tolerances(session: ReadingSession, node: Node, units: Units) -> list[Tolerance]:
    entries = node.mapping(TOLERANCE_KEYS)
    given: dict[str, Any] = {
        key: [item.text() for item in entry.items()] if key == "points" else entry.text()
        for key, entry in entries.items()
    }
    found = tolerances_of(given, units.factor(LENGTH), node.place)
    for kind in entries.keys() & set(TOLERANCE_KINDS):
        if parse_sigma(given[kind]).parts[0].bare >= 1:
            session.warn(
                f"the tolerance {quoted(given[kind])} is read in {units.length}; give its unit",
                node.place,
            )
    return found


def with_specification(
    session: ReadingSession, entries: Mapping[str, Node], settings: Settings, units: Units
) -> Settings:
    if entries.keys().isdisjoint(SPECIFICATION_KEYS):
        return settings
    tolerances: list[Tolerance] = []
    for item in entries["tolerances"].items() if "tolerances" in entries else ():
        with session.faults.caught(item.place):
            tolerances += _tolerances(session, item, units)
    if (node := entries.get("relative_ellipses")) is not None:
        with session.faults.caught(node.place):
            pairs = [
                [end.text() for end in item.value] if isinstance(item.value, list) else item.text()
                for item in node.items()
            ]
            settings = attrs.evolve(settings, relative_ellipses=pairs)
    return attrs.evolve(settings, tolerances=tolerances)
