"""The exceptions that the library raises."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

import attrs

from . import limits

Choice = TypeVar("Choice", bound=str)


@attrs.frozen
class Place:
    """Where in the input something stands."""

    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else ""]))


class AusgleichError(Exception):
    """Base of every error that ausgleich raises on purpose."""


class AusgleichWarning(UserWarning):
    """A result was asked for by a method that is known to be off."""


class InputError(AusgleichError, ValueError):
    """The input is faulty. `faults` lists every fault found, each with `file` and `line`."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.file = place.file if place else None
        self.line = place.line if place else None
        self.others: tuple[InputError, ...] = ()

    @property
    def faults(self) -> tuple["InputError", ...]:
        """Every fault that was found, this one first."""
        return (self, *self.others)

    def __str__(self) -> str:
        return "\n".join(
            ": ".join(filter(None, [str(Place(fault.file, fault.line)), fault.message]))
            for fault in self.faults
        )


class ModelError(InputError):
    """A model's `predict` or `jacobian` broke its contract."""


class SolveError(AusgleichError):
    """The input is well formed but has no solution that can be trusted.

    `points` and `parameters` name what is at fault; `observations` holds row numbers.
    """

    def __init__(
        self,
        message: str,
        points: Iterable[str] = (),
        parameters: Iterable[str] = (),
        observations: Iterable[int] = (),
    ) -> None:
        super().__init__(message)
        self.points = tuple(points)
        self.parameters = tuple(parameters)
        self.observations = tuple(observations)


class UndeterminedError(SolveError):
    """The observations and the datum leave some unknowns free to move."""

    _contents: Any = None

    def __contents__(self) -> Any:
        """Which entries of the state can move, if that is known."""
        return self._contents


class AmbiguityError(SolveError):
    """Different positions fit the observations equally well."""


class ConvergenceError(SolveError):
    """The iteration did not settle. `observations` lists the largest misclosures first."""


class Faults:
    """Gathers input errors, so that one run reports them all."""

    def __init__(self) -> None:
        self.found: list[InputError] = []

    def add(self, message: str, place: Place | None = None) -> None:
        self._keep(InputError(message, place))

    @contextmanager
    def caught(self, place: Place | None = None) -> Iterator[None]:
        """Note an input error and go on; one that names no place gets this one."""
        try:
            yield
        except InputError as error:
            _locate(error, place or Place())
            self._keep(error)

    def _keep(self, error: InputError) -> None:
        for fault in error.faults:
            fault.others = ()
            if not any(vars(fault) == vars(known) for known in self.found):
                self.found.append(fault)
        if len(self.found) >= limits.FAULTS:
            self.raise_any()

    def raise_any(self) -> None:
        if not self.found:
            return
        first, *others = self.found[: limits.FAULTS]
        if len(self.found) >= limits.FAULTS:
            others.append(InputError(f"stopped after {limits.FAULTS} faults; mend these first"))
        first.others = tuple(others)
        raise first


def _locate(error: InputError, place: Place | None) -> None:
    if error.file is None and place is not None:
        error.file, error.line = place.file, error.line or place.line


@contextmanager
def located(place: Place | None) -> Iterator[None]:
    """Give this place to any input error that names none."""
    try:
        yield
    except InputError as error:
        _locate(error, place)
        raise


def office_package(name: str) -> Any:
    """A module of openpyxl or ezdxf, which the extra `office` installs."""
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"{'DXF drawings' if package == 'ezdxf' else 'workbooks'} need {package}; install the "
            'extra `office`: pip install ".[office]" in the ausgleich folder (ausgleich[office]), '
            f"or pip install {package}"
        ) from None


def quoted(value: Any) -> str:
    """A value as it is shown in a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[Any], most: int = 12) -> str:
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _could_be_slip(given: str, known: str) -> bool:
    """Names that share words can look alike and mean other things, as sigma_east and sigma_z."""
    ours, theirs = given.lower().split("_"), known.lower().split("_")
    written = "".join(word for word in ours if word not in theirs)
    meant = "".join(word for word in theirs if word not in ours)
    return meant.startswith(written) or difflib.SequenceMatcher(None, written, meant).ratio() >= 0.5


def unknown(what: str, given: Any, choices: Iterable[str]) -> str:
    """The message for a name that is not among the choices, with the likeliest remedy."""
    known = list(choices)
    name = str(given)[:100]
    close = [c for c in difflib.get_close_matches(name, known[:5000], 1) if _could_be_slip(name, c)]
    guess = f" (did you mean {quoted(close[0])}?)" if close else ""
    remedy = f"use one of: {listed(known, 30)}" if known else "none is defined"
    return f"unknown {what} {quoted(given)}{guess}; {remedy}"


def choice(what: str, given: Any, choices: Iterable[Choice]) -> Choice:
    known = list(choices)
    if given not in known:
        raise InputError(unknown(what, given, known))
    return known[known.index(given)]
