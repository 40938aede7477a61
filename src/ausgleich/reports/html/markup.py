"""Writing HTML and SVG in which users' text stays text, and the colours that both share."""

import json
from collections.abc import Sequence
from html import escape
from typing import Any

from ...view.display import printable

INK, MUTED, RULE, FAINT = "#1c2733", "#586574", "#c9d1da", "#e9edf2"
BLUE, RED, AMBER, GREEN, PURPLE = "#1763a6", "#c62828", "#b86e00", "#1d7a46", "#7b4bb0"
FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"


def text(words: str) -> str:
    """Safe in content and attributes. Control characters, which XML forbids, are written out."""
    return escape(words if words.isprintable() else printable(words))


def shortened(words: str, most: int) -> str:
    words = printable(words)
    return words if len(words) <= most else words[: most - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def tag(name: str, content: str | None = None, /, **attributes: object) -> str:
    """`content` is markup, and None closes the tag at once. `font_size` becomes `font-size`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{written}/>" if content is None else f"<{name}{written}>{content}</{name}>"


def _attribute(value: object) -> str:
    return f"{value:z.2f}".rstrip("0").rstrip(".") if isinstance(value, float) else text(str(value))


def caption_text(x: float, y: float, words: str, anchor: str | None = None, **more: object) -> str:
    """A line of text in a drawing."""
    return tag("text", text(words), x=x, y=y, text_anchor=anchor, **more)


def drawing(content: str, width: float, height: float, name: str, **more: object) -> str:
    """An SVG on its own white ground, styled by attributes alone so that no CSS can leak."""
    ground = tag("rect", width=width, height=height, fill="#fff")
    return tag(
        "svg",
        ground + content,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:g} {height:g}",
        width=width,
        height=height,
        role="img",
        aria_label=name,
        font_family=FONT,
        font_size=12,
        fill=INK,
        **more,
    )


def figure(title: str, picture: str, caption: str) -> str:
    return tag("figure", tag("h3", text(title)) + picture + tag("figcaption", text(caption)))


def bullets(lines: Sequence[str], most: int, **attributes: object) -> str:
    rest = [f"… and {len(lines) - most:,} more, which --json lists."] * (len(lines) > most)
    items = "".join(tag("li", text(line)) for line in [*lines[:most], *rest])
    return tag("ul", items, **attributes) if items else ""


def script_data(name: str, data: Any) -> str:
    """JSON for the page's script, in which nothing can end the element."""
    written = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return tag("script", written.replace("<", "\\u003c"), type="application/json", id=name)
