"""YAML as a tree of text with line numbers.

No scalar is ever interpreted here, so `010`, `1e-3`, `NO` and `12:30:15` stay as typed until
their key says what they are.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, NoReturn

import numpy as np
import yaml

from ... import limits
from ...arrays import Array, is_missing
from ...choices import CODES
from ...errors import Faults, InputError, Place, located, quoted, unknown
from ...notation import clean_id, parse_number
from ...problem.columns import title_of
from ..tables.arrays import TitledColumns, entries_of, lined_up, with_arrays_placed
from ..tables.cells import as_strings, numeric_cells

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{n}" for n in ("str", "int", "float", "map", "seq")),
}
TRUE_WORDS = ("true", "yes", "on", "1", "y")
FALSE_WORDS = ("false", "no", "off", "0", "n", "")
ASSUMED = "ASSUMED:"
"""Opens the comment on a choice that `init` had to make without evidence."""
DOUBT = "# DOUBT"
"""Opens the comment in which `convert` keeps a doubt, since its evidence is not written."""
_KEPT_DOUBT = re.compile(rf"{DOUBT} ({'|'.join(CODES)}): (.*)")


def assumed_choices(text: str) -> Iterator[tuple[int, str]]:
    """The lines that such a comment still marks, each with what it says."""
    for number, line in enumerate(text.split("\n") if ASSUMED in text else (), 1):
        setting, _, comment = line.partition(" # ")
        if setting.strip() and not setting.lstrip().startswith("#"):
            for note in comment.split(ASSUMED)[1:]:
                yield number, note.partition(";")[0].strip()


def parse_flag(text: str) -> bool:
    if text.lower() not in TRUE_WORDS + FALSE_WORDS:
        raise InputError(f"{quoted(text)} is neither true nor false; write one of those")
    return text.lower() in TRUE_WORDS


class Node:
    """`value` is text, a list of nodes, or a dict of nodes; `key` names it in messages."""

    __slots__ = ("file", "key", "line", "size", "value")

    def __init__(self, value: Any, file: str | None, line: int, key: str = "") -> None:
        self.value, self.file, self.line, self.key, self.size = value, file, line, key, 1

    @property
    def place(self) -> Place:
        return Place(self.file, self.line or None)

    @property
    def is_null(self) -> bool:
        return self.value in ("", "~", "null")

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"`{self.key}` {problem}" if self.key else f"this {problem}", self.place)

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.fail("must be a single value, not a list or a mapping")
        return clean_id(self.value)

    def number(self) -> float:
        text = self.text()
        try:
            return parse_number(text)
        except InputError as error:
            raise InputError(f"`{self.key}`: {error.message}", self.place) from None

    def whole(self) -> int:
        # A long seed would lose its last digits as a float.
        if re.fullmatch("[0-9]{1,18}", self.text()):
            return int(self.text())
        if (number := self.number()) != int(number) or abs(number) >= 1e18:
            self.fail(f"is {number:g}; give a whole number of up to 18 digits")
        return int(number)

    def flag(self) -> bool:
        with located(self.place):
            return parse_flag(self.text())

    def items(self) -> list["Node"]:
        """A list; a single entry counts as a list of one."""
        return self.value if isinstance(self.value, list) else [] if self.is_null else [self]

    def mapping(
        self, allowed: Iterable[str] | None = None, faults: Faults | None = None
    ) -> dict[str, "Node"]:
        """The entries. With `allowed`, other keys are faults and empty entries are left out."""
        if self.is_null:
            return {}
        if not isinstance(self.value, dict):
            shown = f", not {quoted(self.value)}" if isinstance(self.value, str) else ""
            self.fail(f"must be a mapping such as {{key: value}}{shown}")
        if allowed is None:
            return dict(self.value)
        known, found = list(allowed), faults or Faults()
        for key, node in self.value.items():
            if key not in known:
                found.add(unknown_key(key, known), node.place)
        if faults is None:
            found.raise_any()
        return {key: node for key, node in self.value.items() if key in known and not node.is_null}


class NumberList(Node):
    """A list of numbers from Python. It is written out as nodes only for a reader that asks."""

    def __init__(self, cells: Array, key: str, title: str = "") -> None:
        self.title = title
        self.cells, self.file, self.line, self.key, self.size = cells, None, 0, key, 1

    @cached_property
    def value(self) -> list[Node]:
        return [Node(cell, None, 0, self.key) for cell in as_strings(self.cells)]

    @property
    def is_null(self) -> bool:
        return False


class Labelled(Node):
    """A mapping of Series, or a data frame, with the labels of its rows."""

    def __init__(self, value: Any, key: str, index: Any, *, titled: bool) -> None:
        super().__init__(value, None, 0, key)
        self.index, self.titled = index, titled


class LabelledMatrix(Node):
    """A covariance that is a data frame. Only the rows of its group can put it in order."""

    def __init__(self, frame: Any, key: str) -> None:
        super().__init__([], None, 0, key)
        self.frame = frame


def unknown_key(key: str, known: Iterable[str]) -> str:
    if key[:1].isdigit():
        return f"unknown key {quoted(key)}; a decimal comma splits a number here, so write a point"
    return unknown("key", key, known)


_Doubter = Callable[[str, str, Place], None]
_NAMING = ("free", "id", "from", "to", "at", "point", "points", "set", "group", "benchmarks")


def _split_number(items: list[Any]) -> str | None:
    """In [10,02, 10,04] the commas without a space are decimal ones; in [1,2,3] none is."""
    if not all(isinstance(item, yaml.ScalarEvent) for item in items):
        return None
    pairs = list(pairwise(items))
    tight = [second.start_mark.index - first.end_mark.index == 1 for first, second in pairs]
    if all(tight) or any(map(all, pairwise(tight))):
        return None
    found = [f"{first.value},{second.value}" for first, second in compress(pairs, tight)]
    return found[0] if found and all(re.fullmatch(r"[-+]?\d+,\d+", f) for f in found) else None


class _Builder:
    def __init__(self, events: Iterator[Any], file: str, doubt: _Doubter | None) -> None:
        self.events, self.file, self.doubt = events, file, doubt
        self.anchors: dict[str, Node] = {}
        self.count = self.aliased = 0

    def refuse(self, problem: str, line: int) -> NoReturn:
        raise InputError(problem, Place(self.file, line))

    def node(self, event: Any, depth: int, key: str = "") -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.refuse(
                    f"the alias *{event.anchor} has no finished anchor; define it above", line
                )
            self.aliased += self.anchors[event.anchor].size
            if self.aliased > limits.YAML_ALIAS_NODES:
                self.refuse(
                    f"aliases expand beyond the limit of {limits.YAML_ALIAS_NODES} values; "
                    "use a group's defaults or a CSV table",
                    line,
                )
            return self.anchors[event.anchor]
        self.count += 1
        if depth > limits.NESTING or self.count > limits.YAML_NODES:
            self.refuse(
                f"over the limit of {limits.NESTING} levels of nesting or {limits.YAML_NODES} "
                "values; flatten it, and put long tables in CSV files",
                line,
            )
        if event.tag not in _PLAIN_TAGS:
            self.refuse(
                f"the tag {quoted(event.tag)} is not allowed; a config holds only data", line
            )
        before = self.count + self.aliased
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(depth + 1, key, line)
        else:
            value = self.mapping(depth + 1)
        node = Node(value, self.file, line, key)
        if event.anchor:
            node.size += self.count + self.aliased - before
            self.anchors[event.anchor] = node
        return node

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def sequence(self, depth: int, key: str, line: int) -> list[Node]:
        nodes: list[Node] = []
        first = []
        for event in self.until(yaml.SequenceEndEvent):
            first += [event] * (len(nodes) < 100)
            nodes.append(self.node(event, depth, key))
        if self.doubt and key not in _NAMING and (number := _split_number(first)):
            message = (
                f"{number} in `{key}` is read as two numbers. Write a decimal point, or a space "
                "after every comma."
            )
            self.doubt("units", message, Place(self.file, line))
        return nodes

    def mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self.until(yaml.MappingEndEvent):
            name = self.node(event, depth)
            key = name.text()
            node = self.node(next(self.events), depth, key)
            node.line = min(node.line, name.line)
            if key == "<<":
                for source in reversed(node.items()):
                    merged |= source.mapping()
            elif entries.setdefault(key, node) is not node:
                self.refuse(
                    f"duplicate key {quoted(key)} (first on line {entries[key].line}); keep one",
                    name.line,
                )
        return merged | entries


def parse_yaml(text: str, file: str, doubt: _Doubter | None = None) -> Node:
    if len(text) > limits.YAML_BYTES:
        raise InputError(
            f"the config is over the limit of {limits.YAML_BYTES >> 20} MiB; put its tables in "
            "CSV files",
            Place(file),
        )
    for line, words in enumerate(text.split("\n") if DOUBT in text else (), 1):
        if doubt and (kept := _KEPT_DOUBT.match(words)):
            message = f"before the conversion: {kept[2]} Once that is settled, delete this comment."
            doubt(kept[1], message, Place(file, line))
    events, roots = iter(yaml.parse(text, _LOADER)), []
    builder = _Builder(events, file, doubt)
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                roots.append(builder.node(event, 0))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        # The scanner looks ahead, and may give up on deep brackets before we see them.
        if "nesting" in str(problem):
            builder.refuse(
                f"over the limit of {limits.NESTING} levels of nesting; flatten it",
                mark.line + 1 if mark else 0,
            )
        raise InputError(
            f"this is not valid YAML: {problem}; check the indentation (no tabs or no-break "
            "spaces), brackets and quotes",
            Place(file, mark and mark.line + 1),
        ) from None
    roots = [root for root in roots if not root.is_null]
    if not roots:
        raise InputError("the file is empty; `ausgleich example` writes a config", Place(file))
    if len(roots) > 1:
        raise InputError(
            f"a config is one YAML document, but this file has {len(roots)}; drop the ---",
            Place(file),
        )
    return roots[0]


def _cell(item: Any) -> Any:
    """One blank turns a column of whole numbers into floats, which must stay the same ids."""
    if isinstance(item, float | np.floating):
        return None if is_missing(item) else str(item).removesuffix(".0")
    return None if not hasattr(item, "__len__") and is_missing(item) else item


def from_python(item: Any, key: str = "", depth: int = 0) -> Node:
    """The tree that the same data would give as YAML."""
    if depth > limits.NESTING:
        raise InputError(f"the config is nested beyond the limit of {limits.NESTING} levels")
    if key in ("covariance", "matrix"):
        if hasattr(item, "iloc") and item.ndim == 2:
            return LabelledMatrix(item, key)
        if hasattr(item, "toarray") or isinstance(item, np.matrix):
            item = item.toarray() if hasattr(item, "toarray") else np.asarray(item)
    if isinstance(item, Mapping) or hasattr(item, "columns"):
        entries, index = lined_up(with_arrays_placed(entries_of(item), key))
        value: Any = {name: from_python(part, name, depth + 1) for name, part in entries.items()}
        if index is not None:
            titled = isinstance(item, TitledColumns) or hasattr(item, "columns")
            return Labelled(value, key, index, titled=titled)
    elif (cells := numeric_cells(item)) is not None:
        return NumberList(cells, key, title_of(item))
    elif isinstance(item, list | tuple):
        value = [from_python(part, key, depth + 1) for part in item]
    elif not isinstance(item, str | float | int) and np.ndim(item):
        value = [from_python(_cell(part), key, depth + 1) for part in item]
    elif isinstance(item, os.PathLike):
        value = os.fspath(item)
    else:
        value = "" if item is None else str(item)
    return Node(value, None, 0, key)
