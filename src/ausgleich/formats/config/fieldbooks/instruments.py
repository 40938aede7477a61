"""The `instruments` of a config: the sigmas of their readings and of their set-ups."""

from collections.abc import Mapping

import attrs
import numpy as np

from ....errors import InputError, Place, choice, located
from ....notation import Sigma, parse_sigma
from ....units import ANGLE, LENGTH, Units
from ...session import ReadingSession
from ..observations.sigmas import question_bare_degrees
from ..sources import NOTE_KEYS
from ..yaml_tree import Node
from .odd_sigmas import odd_sigma

READINGS = {"direction": ANGLE, "zenith_angle": ANGLE, "distance": LENGTH, "levelling": LENGTH}
# Field books have no such readings, but STAR*NET's files do.
READINGS |= {"angle": ANGLE, "azimuth": ANGLE, "height_difference": LENGTH}
SETUP_KEYS = ("centring", "target_centring", "height", "target_height")
SETUP_MODELS = ("shared", "independent")
INSTRUMENT_KEYS = (*READINGS, *SETUP_KEYS, "setup_errors", "levelled", "assumed", *NOTE_KEYS)
_EXAMPLES = {ANGLE: "1 mgon", "distance": "2 mm + 2 ppm", "levelling": "1 mm/sqrt(km)"}


@attrs.frozen(kw_only=True)
class Instrument:
    """In metres and radians, with no bare part left in any sigma."""

    name: str
    place: Place
    readings: Mapping[str, Sigma]
    setup: Mapping[str, float]
    setup_errors: str = "shared"
    levelled: bool = True
    assumed: bool = False

    def sigma(self, key: str) -> Sigma:
        if key not in self.readings:
            example = _EXAMPLES.get(key) or _EXAMPLES[ANGLE]
            raise InputError(
                f"the instrument {self.name} needs `{key}` for its book; give the sigma of one "
                f"reading, such as {example}",
                self.place,
            )
        return self.readings[key]

    def angle_sigma(self, key: str) -> float:
        """On a long sight; zero if there is none."""
        rule, nothing = self.readings.get(key), np.full(1, np.nan)
        return float(rule.evaluate(nothing, nothing, 1.0)[0]) if rule else 0.0


def _sigma(session: ReadingSession, node: Node, quantity: str, units: Units) -> Sigma:
    with located(node.place):
        written = [part.text() for part in node.items()]
        rule = parse_sigma(written, quantity, sights=True)
        unit = units.factor(quantity) if rule.has("bare") else 1.0
    if rule.has("per_root") and node.key != "levelling":
        node.fail("cannot be per sqrt(km); only `levelling` is")
    if words := next(odd_sigma(node.key, ", ".join(written), rule, quantity, units), None):
        session.doubt("sigma", words, node.place)
    elif rule.has("bare") and quantity == ANGLE and units.angle == "dms":
        question_bare_degrees(session, units, node.place)
    parts = [attrs.evolve(p, bare=0.0, constant=p.constant + p.bare * unit) for p in rule.parts]
    return attrs.evolve(rule, parts=tuple(parts))


def _instrument(session: ReadingSession, name: str, node: Node, units: Units) -> Instrument:
    entries, readings, setup = node.mapping(INSTRUMENT_KEYS), {}, dict.fromkeys(SETUP_KEYS, 0.0)
    for key in (key for key in READINGS if key in entries):
        readings[key] = _sigma(session, entries[key], READINGS[key], units)
        if not readings[key].has("constant", "proportional", "per_root"):
            entries[key].fail("is zero; give a positive sigma")
    for key in (key for key in SETUP_KEYS if key in entries):
        rule = _sigma(session, entries[key], LENGTH, units)
        if rule.has("proportional"):
            entries[key].fail("is a plain length, such as 1 mm")
        setup[key] = float(np.linalg.norm([part.constant for part in rule.parts]))
    model = "shared"
    if "setup_errors" in entries:
        with located(entries["setup_errors"].place):
            model = choice("setup_errors", entries["setup_errors"].text(), SETUP_MODELS)
    return Instrument(
        name=name,
        place=node.place,
        readings=readings,
        setup=setup,
        setup_errors=model,
        levelled="levelled" not in entries or entries["levelled"].flag(),
        assumed="assumed" in entries and entries["assumed"].flag(),
    )


def read_instruments(
    session: ReadingSession, node: Node | None, units: Units
) -> dict[str, Instrument | None]:
    """None for one whose fault was noted."""
    found: dict[str, Instrument | None] = {}
    for name, entry in node.mapping().items() if node else ():
        found[name] = None
        with session.faults.caught(entry.place):
            found[name] = _instrument(session, name, entry, units)
    return found
