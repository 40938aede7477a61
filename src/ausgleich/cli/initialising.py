"""`ausgleich init`: a config for the given files, tried out before it is written."""

import math
import os
from pathlib import Path

import attrs
import yaml

from ..errors import InputError, SolveError, UndeterminedError
from ..formats.config.starter import ORDERS, Starter, look_at, starter_text
from ..formats.reading import read_mapping
from ..reports.outputs import write_all
from ..results.running import first_sigma0
from ..units import PACKED
from . import terminal
from .converting import book_options

_FAR_BETTER = 5.0


def _sigma0(starter: Starter) -> float:
    config = yaml.load(starter_text(starter, None, {}), yaml.BaseLoader)
    return first_sigma0(read_mapping(config, (), planned=False))


def _determined(starter: Starter) -> tuple[Starter, float, SolveError | None]:
    """With a free datum, or without loose points, if it takes that; and how well it fits."""
    failures: list[SolveError] = []
    for free, skip in dict.fromkeys(
        [(starter.free, False), (True, False), (starter.free, True), (True, True)]
    ):
        tried = attrs.evolve(starter, free=free, skip=skip)
        try:
            return tried, _sigma0(tried), None
        except SolveError as error:
            failures.append(error)
            if not isinstance(error, UndeterminedError):
                break
    return starter, math.inf, failures[0]


def _best(choices: list[Starter]) -> tuple[int, bool]:
    """The first, unless another fits far better; and whether the fit decides."""
    fits = []
    for choice in choices:
        try:
            fits.append(max(1.0, _determined(choice)[1]))
        except InputError:
            fits.append(math.inf)
    good = [number for number, fit in enumerate(fits) if fit <= _FAR_BETTER * min(fits)]
    return good[0], len(good) == 1


def _settled(starter: Starter, *, order_is_stated: bool) -> tuple[Starter, dict[str, str]]:
    """What the files leave open is tried both ways, and said to be assumed if that is no help."""
    notes = {}
    questions = {"angle": ("deg", "gon", PACKED)} if starter.angle else {}
    unordered = not order_is_stated and not all(own.has_header for own in starter.lists)
    orders = ORDERS if unordered else (starter.order,)
    for key, answers in {**questions, **({"order": ORDERS} if unordered else {})}.items():
        choices = [attrs.evolve(starter, **{key: answer}) for answer in answers]  # type: ignore[arg-type]
        if key == "angle":
            choices = [_in_best_order(choice, orders) for choice in choices]
        number, decided = _best(choices)
        starter = attrs.evolve(starter, **{key: answers[number]})  # type: ignore[arg-type]
        what = "the unit of the angles" if key == "angle" else "the order of the columns"
        notes[key] = f"{what} is the one that fits"
        if not decided:
            others = " or ".join(answer for answer in answers if answer != answers[number])
            notes[key] = f"ASSUMED: {what} could be {others}"
            terminal.say(
                "warning",
                f"nothing shows {what}, and {answers[number]} is assumed. If it is {others}, every "
                f"coordinate comes out wrong; check `{key}` in the config",
            )
    return starter, notes


def _in_best_order(starter: Starter, orders: tuple[str, ...]) -> Starter:
    choices = [attrs.evolve(starter, order=order) for order in orders]
    return choices[_best(choices)[0] if len(choices) > 1 else 0]


def initialise(files: list[Path], output: str, pairs: list[str], order: str | None) -> None:
    target = Path(output)
    if output != "-" and os.path.lexists(target):
        raise InputError(f"{target} exists already; move it, or name another --output")
    starter = look_at(files, book_options(pairs), order)
    starter, notes = _settled(starter, order_is_stated=order is not None)
    starter, _, failure = _determined(starter)
    if starter.lists and not starter.has_control:
        terminal.say("warning", "no listed point is in the books; check how the names are written")
    if starter.skip:
        terminal.say(
            "warning",
            "some points are not tied to the rest, and the config leaves them out; `adjust` names "
            "them. Control in each part of the job keeps them in",
        )
    if failure:
        terminal.say("warning", f"the config does not adjust yet: {failure}")
    text = starter_text(starter, target.parent, notes)
    if output == "-":
        terminal.show(text)
        return
    write_all([(target, lambda: [text.encode("utf-8", "backslashreplace")])], files)
    terminal.show(
        f"Wrote {target}. Its sigmas are assumed; enter your instrument's. Run it with:\n"
        f"  ausgleich adjust {target} --html {target.with_suffix('.html')}\n"
    )
