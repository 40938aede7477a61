"""Arithmetic expressions, parsed against a short list of operators and functions.

Text is never handed to Python: it becomes a postfix program of the steps listed here.
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NoReturn

import attrs
import numpy as np

from .. import limits
from ..arrays import Numbers
from ..errors import InputError, quoted, unknown
from ..units import ANGLE, LENGTH, NUMBER, SUFFIXES

_UNARY = (
    "exp expm1 log log1p log2 log10 sqrt cbrt square abs sign sin cos tan arcsin arccos arctan "
    "sinh cosh tanh arcsinh arccosh arctanh radians degrees"
)
FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name) for name in f"{_UNARY} arctan2 hypot minimum maximum power".split()
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
CALLS: dict[str, Any] = FUNCTIONS | _OPERATORS | {"negative": np.negative}

Dimension = tuple[float, float] | None
"""The powers of length and of angle; None where they cannot be told."""
DIMENSIONS: dict[str, Dimension] = {NUMBER: (0, 0), LENGTH: (1, 0), ANGLE: (0, 1)}
POINT_FUNCTIONS: dict[str, Dimension] = {
    "distance": (1, 0),
    "slope_distance": (1, 0),
    "azimuth": (0, 1),
    "area": (2, 0),
}

_MARKS = "'\""
"""These quote names here, so they are not minutes and seconds."""
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_TOKEN = re.compile(
    rf"""\s*(?:(?P<coordinate>(?:{_QUOTED}|\w[\w.]{{0,200}}?)\.[xyz](?![\w.]))
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*|{_QUOTED})|(?P<symbol>\*\*|[-+*/(),])|(?P<end>\Z))""",
    re.VERBOSE,
)
_UNIT = re.compile(
    rf"\s*({'|'.join(name for name in sorted(SUFFIXES, key=len)[::-1] if name not in _MARKS)})"
    r"(?![\w.(])"
)
_POINT_ID = re.compile(rf"""\s*({_QUOTED}|[^,()"'\s]+(?:[ ]+[^,()"'\s]+)*)\s*([,)])""")


def _unquoted(text: str) -> str:
    return text[1:-1] if text[0] in "'\"" else text


@attrs.frozen(cache_hash=True, slots=False)
class Formula:
    text: str
    program: tuple[tuple[str, Any], ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item for kind, item in self.program if kind == "name"))

    @property
    def figures(self) -> tuple[tuple[str, tuple[str, ...]], ...]:
        """Each call of a function of points, with the ids it is given."""
        return tuple(item for kind, item in self.program if kind == "figure")

    def run(self, steps: Mapping[str, Callable[..., Any]]) -> Any:
        """Interpret the program: `steps` says what to make of each kind of item."""
        stack: list[Any] = []
        for kind, item in self.program:
            if kind == "call":
                count = CALLS[item].nin
                stack[-count:] = [steps[kind](item, *stack[-count:])]
            else:
                stack.append(steps[kind](item))
        return stack[0]

    def evaluate(
        self, values: Mapping[str, Numbers], figure: Callable[..., Numbers] | None = None
    ) -> Numbers:
        return self.run(
            {
                "number": np.float64,
                "amount": lambda item: np.float64(item[0]),
                "name": values.__getitem__,
                "figure": lambda item: figure and figure(*item),
                "call": lambda name, *arguments: CALLS[name](*arguments),
            }
        )

    def dimension(self, known: Mapping[str, Dimension]) -> Dimension:
        """What the result measures, given what the names measure (numbers by default)."""
        result: Dimension = self.run(
            {
                "number": lambda number: ((0, 0), number),
                "amount": lambda item: (DIMENSIONS[item[1]], None),
                "name": lambda name: (known.get(name, (0, 0)), None),
                "figure": lambda item: (POINT_FUNCTIONS[item[0]], None),
                "call": lambda name, *arguments: (combined(name, *arguments), None),
            }
        )[0]
        return result


def combined(name: str, *arguments: tuple[Dimension, float | None]) -> Dimension:
    first, last = arguments[0][0], arguments[-1][0]
    if name in ("arcsin", "arccos", "arctan", "arctan2", "radians"):
        return (0, 1)
    if first is None or last is None:
        return None
    if name in ("+", "-", "hypot", "minimum", "maximum", "negative", "abs"):
        # A plain number added to a length is a length.
        return first if last in (first, (0, 0)) else last if first == (0, 0) else None
    if name in ("*", "/"):
        sign = 1 if name == "*" else -1
        length, angle = first[0] + sign * last[0], first[1] + sign * last[1]
        return (length, 0 if length else angle)
    if name in ("**", "power", "sqrt", "cbrt", "square") and first != (0, 0):
        power = {"sqrt": 0.5, "cbrt": 1 / 3, "square": 2}.get(name, arguments[-1][1])
        return None if power is None else (first[0] * power, first[1] * power)
    return (0, 0)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.depth = text, 0, 0
        self.program: list[tuple[str, Any]] = []
        self.kind = self.token = ""
        self.advance()

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"expression {quoted(self.text)}: {problem}")

    def advance(self) -> None:
        match = _TOKEN.match(self.text, self.position)
        if match is None:
            symbol = self.text[self.position :].lstrip()[0]
            remedy = "write ** for a power" if symbol == "^" else "use + - * / ** and ( )"
            self.fail(f"{quoted(symbol)} is not allowed here; {remedy}")
        self.kind = match.lastgroup or ""
        self.token, self.position = match[self.kind], match.end()

    def accept(self, *symbols: str) -> str | None:
        if self.kind != "symbol" or self.token not in symbols:
            return None
        symbol = self.token
        self.advance()
        return symbol

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.kind == "end" else quoted(self.token)
        self.fail(f"expected {wanted}, found {found}")

    def sum(self) -> None:
        self.product()
        while symbol := self.accept("+", "-"):
            self.product()
            self.program.append(("call", symbol))

    def product(self) -> None:
        self.signed()
        while symbol := self.accept("*", "/"):
            self.signed()
            self.program.append(("call", symbol))

    def signed(self) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            self.fail(f"nested deeper than the limit of {limits.EXPRESSION_DEPTH}; simplify it")
        if symbol := self.accept("+", "-"):
            self.signed()
            if symbol == "-":
                self.program.append(("call", "negative"))
        else:
            self.operand()
            if self.accept("**"):
                self.signed()
                self.program.append(("call", "**"))
        self.depth -= 1

    def operand(self) -> None:
        kind, token = self.kind, self.token
        if self.accept("("):
            self.sum()
            self.close()
            return
        if kind in ("symbol", "end"):
            self.unexpected("a number, a name or (")
        if unit := kind == "number" and _UNIT.match(self.text, self.position):
            self.position = unit.end()
        self.advance()
        if kind == "number":
            if not math.isfinite(float(token)):
                self.fail(f"{quoted(token)} is too large")
            if unit:
                quantity, size = SUFFIXES[unit[1]]
                self.program.append(("amount", (float(token) * size, quantity)))
            else:
                self.program.append(("number", float(token)))
        elif kind == "coordinate":
            self.program.append(("name", _unquoted(token[:-2]) + token[-2:]))
        elif self.token == "(":
            self.figure(token) if token in POINT_FUNCTIONS else self.call(token)
        else:
            self.program.append(
                ("number", math.pi) if token == "pi" else ("name", _unquoted(token))
            )

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected("an operator or )")

    def call(self, name: str) -> None:
        if name not in FUNCTIONS:
            self.fail(unknown("function", name, [*FUNCTIONS, *POINT_FUNCTIONS]))
        count = 0
        while self.accept("," if count else "("):
            self.sum()
            count += 1
        self.close()
        if count != FUNCTIONS[name].nin:
            self.fail(f"{name} takes {FUNCTIONS[name].nin} argument(s), not {count}")
        self.program.append(("call", name))

    def figure(self, name: str) -> None:
        ids, separator = [], ","
        while separator == ",":
            match = _POINT_ID.match(self.text, self.position)
            if match is None:
                self.fail(f"{name} takes point ids, as in {name}(A, B)")
            ids.append(_unquoted(match[1]))
            separator, self.position = match[2], match.end()
        if len(ids) < 3 if name == "area" else len(ids) != 2:
            self.fail(f"{name} takes {'three or more' if name == 'area' else 'two'} points")
        self.program.append(("figure", (name, tuple(ids))))
        self.advance()


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"an expression of {len(text)} characters is over the limit of "
            f"{limits.EXPRESSION_CHARACTERS}; split it into several"
        )
    parser = _Parser(text.replace("−", "-"))
    parser.sum()
    if parser.kind != "end":
        parser.unexpected("an operator")
    return Formula(text, tuple(parser.program))
