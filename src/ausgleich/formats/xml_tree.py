"""XML as a tree with line numbers. Entities are never expanded and nothing is fetched."""

import re
from typing import Any, NoReturn
from xml.parsers import expat

from .. import limits
from ..errors import InputError, Place

_BARE_DOCTYPE = re.compile(r"<!DOCTYPE[^>\[]{0,500}>")


class Element:
    __slots__ = ("attributes", "children", "line", "parts", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag, self.attributes, self.line = tag, attributes, line
        self.children: list[Element] = []
        self.parts: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.parts)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]


def parse_xml(text: str, file: str) -> Element:
    """The root element, with namespace prefixes dropped from tags."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    stack = [Element("", {}, 0)]
    stripped = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(stripped))

    def refuse(problem: str) -> NoReturn:
        raise InputError(problem, Place(file, parser.CurrentLineNumber + skipped))

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2] if ":" in tag else tag
        element = Element(tag, attributes, parser.CurrentLineNumber + skipped)
        stack[-1].children.append(element)
        stack.append(element)
        if len(stack) > limits.NESTING:
            refuse(f"elements are nested beyond the limit of {limits.NESTING} levels")

    def entity(*_: Any) -> None:
        refuse("XML entities are not expanded; write their text out and drop the DOCTYPE")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].parts.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    # With an external DTD named, expat would drop undefined entities from attributes unseen.
    stripped = _BARE_DOCTYPE.sub(lambda match: "\n" * match[0].count("\n"), stripped, count=1)
    try:
        parser.Parse(stripped.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"this is not well-formed XML: {expat.ErrorString(error.code)}; check the tags "
            "and quotes",
            Place(file, error.lineno + skipped),
        ) from None
    # The parser and its handlers form a cycle, which must not keep the tree alive.
    return stack[0].children.pop()
