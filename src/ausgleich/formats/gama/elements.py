"""The vocabulary of a `.gkf` file: its elements, their attributes, and the values they hold."""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...errors import Faults, InputError, Place, quoted, unknown
from ...notation import clean_id, parse_number, parse_sexagesimal
from ...units import ARCSECOND, CC, GON
from ..xml_tree import Element

_SIGHTS = ("direction", "distance", "s-distance", "z-angle", "azimuth")
_ATTRIBUTES = {
    "network": "axes-xy angles epoch",
    "parameters": "sigma-apr conf-pr tol-abs sigma-act algorithm language encoding angular angles "
    "latitude ellipsoid cov-band update-constrained-coordinates",
    "points-observations": "distance-stdev direction-stdev angle-stdev zenith-angle-stdev "
    "azimuth-stdev",
    "point": "id x y z fix adj",
    "obs": "from orientation from_dh extern",
    "angle": "from bs fs val stdev from_dh bs_dh fs_dh extern",
    "dh": "from to val stdev dist extern",
    "vec": "from to dx dy dz from_dh to_dh extern",
    "cov-mat": "dim band",
    **dict.fromkeys(_SIGHTS, "from to val stdev from_dh to_dh extern"),
    **dict.fromkeys(("description", "height-differences", "coordinates", "vectors"), "extern"),
}
_KNOWN = {tag: frozenset(names.split()) for tag, names in _ATTRIBUTES.items()}
_CHILDREN = {
    **dict.fromkeys(("gama-local", "gama-xml"), ("network",)),
    "network": ("description", "parameters", "points-observations"),
    "points-observations": ("point", "obs", "coordinates", "height-differences", "vectors"),
    "obs": (*_SIGHTS, "angle", "dh", "cov-mat"),
    "height-differences": ("dh", "cov-mat"),
    "coordinates": ("point", "cov-mat"),
    "vectors": ("vec", "cov-mat"),
}
# Programs that fill in a template leave these empty where they have no value.
_MAY_BE_EMPTY = frozenset({"x", "y", "z", "fix", "adj", "stdev", "dist", "from_dh", "to_dh"})
_OLD_ANGLE_NAMES = {"to": "bs", "rs": "fs"}
_DEGREES = re.compile(r"\s*[-+]?\d+-\d+-\d")


def _normalise(element: Element) -> None:
    given = element.attributes
    if "" in given.values():
        for name in [name for name in _MAY_BE_EMPTY if given.get(name) == ""]:
            del given[name]
    if element.tag == "angle":
        for old, new in _OLD_ANGLE_NAMES.items():
            if old in given and new not in given:
                given[new] = given.pop(old)


def children(parent: Element, faults: Faults, file: str) -> list[Element]:
    """The children that belong here and have known attributes; the others become faults."""
    allowed, sound = _CHILDREN.get(parent.tag, ()), []
    for child in parent.children:
        _normalise(child)
        if child.tag not in allowed:
            problem = unknown(f"element in <{parent.tag}>:", child.tag, allowed)
        elif strange := child.attributes.keys() - _KNOWN[child.tag]:
            known = sorted(_KNOWN[child.tag])
            problem = unknown(f"attribute of <{child.tag}>:", min(strange), known)
        elif child.children and child.tag not in _CHILDREN:
            # Otherwise a tag that is closed too late would swallow observations unseen.
            problem = f"<{child.tag}> cannot hold <{child.children[0].tag}>; close it first"
        else:
            sound.append(child)
            continue
        faults.add(problem, Place(file, child.line))
    return sound


def number(element: Element, name: str, default: float | None = None) -> float:
    if (text := element.attributes.get(name)) is None:
        if default is None:
            raise InputError(f"<{element.tag}> has no `{name}`; add it")
        return default
    try:
        if math.isfinite(value := float(text)) and "_" not in text:
            return value
    except ValueError:
        pass
    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"<{element.tag}> `{name}`: {error.message}") from None


def positive(element: Element, name: str, default: float) -> float:
    if (value := number(element, name, default)) <= 0:
        raise InputError(f"{name} is {value:g}; give a positive number")
    return value


def whole_number(element: Element, name: str, default: int | None = None) -> int:
    if (value := number(element, name, default)) != int(value):
        raise InputError(f"<{element.tag}> `{name}` is {quoted(value)}; give a whole number")
    return int(value)


class DistanceRule(NamedTuple):
    """a + b·Dᶜ in millimetres, for D in kilometres."""

    constant: float
    factor: float = 0.0
    power: float = 1.0

    def evaluate(self, size: Any, length: Any, unit: float) -> Any:
        """As for a `Sigma`; `size` is in metres."""
        # An absurd distance is reported as such when the table is checked.
        with np.errstate(all="ignore"):
            return (self.constant + self.factor * np.power(size / 1000, self.power)) * unit


@lru_cache(maxsize=16)
def distance_rule(text: str) -> DistanceRule:
    terms = [parse_number(term) for term in text.split()]
    if not 1 <= len(terms) <= 3 or (abs(terms[-1]) > 10 and len(terms) == 3):
        raise InputError('distance-stdev must be "a", "a b" or "a b c", for a + b·Dᶜ')
    return DistanceRule(*terms)


def point_id(element: Element, name: str, default: str = "") -> str:
    text = element.attributes.get(name, default)
    if text.isascii() and text.isalnum():
        return text
    if not (text := " ".join(clean_id(text).split())):
        raise InputError(f"<{element.tag}> has no `{name}`; add it")
    return text


def angle(element: Element, default: float | None) -> tuple[float, float]:
    """`val` and the unit of its sigma, in radians: the way an angle is written sets both."""
    text = element.attributes.get("val", "")
    if _DEGREES.match(text) and (value := parse_sexagesimal(text)) is not None:
        return value, ARCSECOND
    return number(element, "val", default) * GON, CC


def plain_sights(parent: Element) -> list[tuple[Element, str, float, float | None]]:
    """Each child with its target, value and sigma; none unless all are plain as that.

    A plain one is a direction or a distance with bare numbers and no other attributes.
    """
    sights = []
    try:
        for element in parent.children:
            given = element.attributes
            text, stated = given["val"], given.get("stdev")
            value, sigma = float(text), None if stated is None else float(stated)
            if (
                element.tag not in ("direction", "distance")
                or len(given) != (2 if stated is None else 3)
                or element.children
                or not math.isfinite(value + (sigma or 0.0))
                or "_" in text + (stated or "")
            ):
                return []
            sights.append((element, given["to"], value, sigma))
    except (KeyError, ValueError):
        return []
    return sights


def constant_sigmas(defaults: Element) -> dict[str, float]:
    """By tag, the default sigmas of plain sights that are one sound number."""
    found = {}
    for tag in ("direction", "distance"):
        if len(defaults.attributes.get(f"{tag}-stdev", "").split()) == 1:
            with suppress(InputError):
                found[tag] = number(defaults, f"{tag}-stdev")
    return found


def band_matrix(element: Element, units: list[float]) -> Any:
    """A `<cov-mat>` in metres and radians: dense if it is small, and sparse otherwise."""
    size, band = whole_number(element, "dim"), whole_number(element, "band")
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
    data = np.array([parse_number(word) for word in words])
    data = data * np.take(units, rows) * np.take(units, columns)
    if size > 3:
        upper = sparse.coo_array((data, (rows, columns)), shape=(size, size))
        return upper + sparse.triu(upper, 1).T
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = data
    return matrix
