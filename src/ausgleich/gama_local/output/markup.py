"""Users' text and angles as they stand in the XML."""

import re

import numpy as np

from ...arrays import Array
from ...units import GON

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escaped(text: str) -> str:
    """Text for an element, with the characters that XML cannot hold written out."""
    return _FORBIDDEN.sub(lambda match: ascii(match[0])[1:-1], text).translate(_ENTITIES)


def comment(text: str) -> str:
    """Escaped like any text, for callers that pick tags out by pattern. `--` would end it."""
    return f"<!-- {escaped(text).replace('--', '-&#45;')} -->\n"


def attribute(name: str, text: str) -> str:
    value = escaped(" ".join(text.split())).replace('"', "&quot;")
    return f' {name}="{value}"'


def on_circle(radians: Array) -> Array:
    """In gon, from 0 up to 400. What rounding alone puts below zero is zero."""
    gon = (radians / GON) % 400
    return np.where(gon > 400 - 1e-11, 0.0, gon)
