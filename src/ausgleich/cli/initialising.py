"""`ausgleich init`: a config for the given files, tried out before it is written."""

import math
import os
from collections.abc import Collection, Mapping
from itertools import product
from pathlib import Path

import attrs
import yaml

from ..arrays import Array
from ..doubts.evidence.witnesses import Agreement, agreement
from ..errors import InputError, SolveError, UndeterminedError, listed
from ..estimation.diagnosis.holding import holding_coordinates
from ..formats.config.fieldbooks.parts import holding_candidates, stored_places
from ..formats.config.starter import ORDERS, Starter, look_at, starter_text
from ..formats.config.yaml_tree import ASSUMED
from ..formats.reading import read_mapping
from ..formats.starnet.options import OpenOptionError
from ..problem.network import Network
from ..problem.problem import Problem
from ..reports.outputs import write_all
from ..results.running import first_sigma0, network_of
from ..units import LENGTH, LENGTH_UNITS, PACKED
from . import terminal
from .converting import book_options

_FAR_BETTER, _GROSS = 5.0, 20.0
_OPEN = {
    "angle": "the unit of the angles",
    "length": "the unit of the bare lengths",
    "list_length": "the unit of the bare coordinates",
    "order": "the order of the columns",
    "east": "the column of the eastings",
}
_CONFIG_KEYS = {"east": "columns", "list_length": "length"}


def _problem(starter: Starter) -> Problem:
    config = yaml.load(starter_text(starter, None, {}), yaml.BaseLoader)
    return read_mapping(config, (), planned=False)


def _determined(starter: Starter) -> tuple[Starter, float, SolveError | None]:
    """With a free datum, or without loose points, if it takes that; and how well it fits."""
    failures: list[SolveError] = []
    for free, skip in dict.fromkeys(
        [(starter.free, False), (True, False), (starter.free, True), (True, True)]
    ):
        tried = attrs.evolve(starter, free=free, skip=skip)
        try:
            return tried, first_sigma0(_problem(tried)), None
        except SolveError as error:
            failures.append(error)
            if not isinstance(error, UndeterminedError):
                break
    return starter, math.inf, failures[0]


def _network(starter: Starter, held: dict[str, tuple[Array, str]]) -> Network:
    return network_of(_problem(attrs.evolve(starter, free=False, held=held)), planned=False)


def _with_parts(starter: Starter) -> Starter:
    """Loose parts are held by their stored coordinates, or else the config says what they lack.

    Stored coordinates may be in any system, so they never stand beside real control.
    """
    candidates = holding_candidates(starter.books)
    has_control = starter.has_lists or starter.networks
    stored = {} if has_control else stored_places(starter.books, candidates)
    candidates.sort(key=lambda name: name not in stored)
    starts = {name: (place, "") for name, place in stored.items() if math.isfinite(place[0])}
    # A level book joins the numbers that a job lists, and the job must stay the same one.
    plain = _network(starter, {})
    network = _network(starter, starts) if starts else plain
    network = network if len(network.ids) == len(plain.ids) else plain
    try:
        needed = holding_coordinates(network, [n for n in candidates if n in network.index])
    except SolveError:
        return starter
    # What a single part needs is the free datum's job; the loose points are then mere targets.
    most = {axis: sum(axis in axes for axes in needed.values()) for axis in "xyz"}
    if not needed or (starter.free and most["z"] <= 1 and most["x"] + most["y"] <= 3):
        return starter
    held = {name: (stored[name], axes) for name, axes in needed.items() if name in stored}
    given = (place["xyz".index(axis)] for place, axes in held.values() for axis in axes)
    if len(held) == len(needed) and all(map(math.isfinite, given)):
        tried, _, failure = _determined(attrs.evolve(starter, held=held, free=False, skip=False))
        if not failure and not tried.free and len(_network(tried, held).ids) == len(plain.ids):
            return tried
    return attrs.evolve(starter, wanted=needed)


def _misfit(starter: Starter) -> float:
    try:
        return max(1.0, _determined(starter)[1])
    except InputError:
        return math.inf


def _best(choices: list[Starter]) -> tuple[int, bool]:
    """The first, unless another fits far better; and whether the fit decides."""
    fits = [_misfit(choice) for choice in choices]
    good = [number for number, fit in enumerate(fits) if fit <= _FAR_BETTER * min(fits)]
    # Where no choice comes near fitting, something else is wrong, and may favour either.
    return good[0], len(good) == 1 and min(fits) < _GROSS**2


def _agreement(starter: Starter) -> Agreement | None:
    try:
        return agreement(_network(starter, {}))
    except InputError:
        # A unit that is still open may be the cause.
        return None


def _as_stored(starter: Starter, stated: Collection[str]) -> tuple[Starter, dict[str, str]]:
    """The lists in the order and the unit in which books store the same points, if that fits."""
    if not starter.lists or not any(book.witnesses for book in starter.books):
        return starter, {}
    if (found := _agreement(starter)) is None:
        return starter, {}
    other, notes = starter, {}
    if "order" not in stated and any(own.is_unordered for own in starter.lists):
        other = attrs.evolve(other, order=ORDERS[found.is_swapped])
    if found.factor != 1 and not any(own.lengths for own in starter.lists):
        size = found.factor * starter.units.factor(LENGTH)
        unit = min(("m", "ft", "us-ft"), key=lambda unit: abs(LENGTH_UNITS[unit] - size))
        other = attrs.evolve(other, list_length=unit)
    # Heights show no order, and neither do points that agree both ways round.
    turned = attrs.evolve(other, order=ORDERS[other.order == ORDERS[0]])
    shown = [_agreement(own) for own in (other, turned)]
    agrees, also_turned = (bool(own and own.is_as_stated) for own in shown)
    if not agrees or (other is not starter and _best([other, starter, turned])[0]):
        return starter, {}
    if other.list_length or other.list_lengths:
        unit = other.units.length
        notes["list_length"] = f"the lists are in {unit}, as the books' stored points show"
    if not also_turned:
        notes["order"] = "as in the points that the books store"
    return other, notes


def _fits_only_in_feet(starter: Starter, questions: Mapping[str, tuple[str, ...]]) -> bool:
    """Where no file names feet, only a gross misfit that they remove speaks for them."""
    if not any(own.is_bare for own in starter.lists) or all(
        book.has_bare_lengths for book in starter.books
    ):
        return False
    metric = _misfit(_at_its_best(starter, questions))
    if metric <= _GROSS * _FAR_BETTER:
        return False
    return _misfit(_at_its_best(attrs.evolve(starter, list_length="ft"), questions)) < _GROSS


def _settled(starter: Starter, stated: Collection[str]) -> tuple[Starter, dict[str, str]]:
    """What the files leave open is tried both ways, and said to be assumed if that is no help."""
    starter, notes = _as_stored(starter, stated)
    questions: dict[str, tuple[str, ...]] = {
        "angle": ("deg", "gon", PACKED) if starter.angle else (),
        "length": () if "length" in stated else starter.bare_lengths,
        "order": ORDERS if any(own.is_unordered for own in starter.lists) else (),
        "east": ("X", "Y") if any(own.y_then_x for own in starter.lists) else (),
    }
    if "order" in stated or "order" in notes:
        del questions["order"]
    questions = {key: answers for key, answers in questions.items() if answers}
    if "length" not in stated and "list_length" not in notes:
        if starter.list_lengths:
            questions["list_length"] = starter.list_lengths
        elif _fits_only_in_feet(starter, questions):
            questions = {"list_length": ("ft", "us-ft"), **questions}
    for key, answers in list(questions.items()):
        del questions[key]
        choices = [attrs.evolve(starter, **{key: answer}) for answer in answers]  # type: ignore[arg-type]
        choices = [_at_its_best(choice, questions) for choice in choices]
        number, decided = _best(choices)
        starter = attrs.evolve(starter, **{key: answers[number]})  # type: ignore[arg-type]
        what = _OPEN[key]
        notes[key] = f"{what} is the one that fits"
        if not decided:
            others = " or ".join(answer for answer in answers if answer != answers[number])
            notes[key] = f"{ASSUMED} {what} could be {others}"
            terminal.say(
                "warning",
                f"nothing shows {what} in {listed(starter.files_without(key))}, and "
                f"{answers[number]} is assumed. If it is {others}, coordinates come out wrong; "
                f"check `{_CONFIG_KEYS.get(key, key)}` where the config says ASSUMED",
            )
    return starter, notes


def _at_its_best(starter: Starter, questions: Mapping[str, tuple[str, ...]]) -> Starter:
    """With the answers to the later questions that suit it best."""
    choices = [
        attrs.evolve(starter, **dict(zip(questions, answers, strict=True)))  # type: ignore[arg-type]
        for answers in product(*questions.values())
    ]
    return choices[_best(choices)[0] if len(choices) > 1 else 0]


def _tried(starter: Starter) -> Starter:
    """With the datum that the job needs; what is amiss is said."""
    starter, sigma0, failure = _determined(starter)
    if starter.skip or isinstance(failure, UndeterminedError):
        starter = _with_parts(starter)
    if starter.held:
        failure = None
        terminal.say(
            "warning",
            "no observation joins the parts of this job, so the stored coordinates of "
            f"{listed(list(starter.held), 6)} are assumed to hold them; check `points`",
        )
    if starter.has_lists and not starter.has_control:
        terminal.say("warning", "no listed point is in the books; check how the names are written")
    if starter.has_lists and starter.has_control and starter.free:
        terminal.say(
            "warning",
            "the control does not hold the job, so its datum is free and some coordinates are "
            "local; check which columns of the lists are read, under `points`",
        )
    if _GROSS < sigma0 < math.inf:
        check = f". Check that the lists are in {starter.units.length}, with x east and y north"
        terminal.say(
            "warning",
            f"the job misfits by {sigma0:.0f} times its sigmas{check * bool(starter.lists)}; "
            "`adjust` looks for the cause",
        )
    if starter.skip:
        terminal.say(
            "warning",
            "some points are not tied to the rest, and the config leaves them out; `adjust` names "
            "them" + ". The config lists the control that keeps them in" * bool(starter.wanted),
        )
    for doubt in _problem(starter).origin.doubts:
        terminal.say("warning", str(doubt))
    if failure:
        terminal.say("warning", f"the config does not adjust yet: {failure}")
    return starter


def initialise(files: list[Path], output: str, pairs: list[str], order: str | None) -> None:
    target = Path(output)
    if output != "-" and os.path.lexists(target):
        raise InputError(f"{target} exists already; move it, or name another --output")
    starter = look_at(files, book_options(pairs), order)
    for part in starter.skipped:
        terminal.say("warning", f"{part.place} is left out: it is no field book or list of points")
    stated = [pair.partition("=")[0] for pair in pairs] + ["order"] * (order is not None)
    starter = attrs.evolve(starter, states_length="length" in stated or bool(starter.list_length))
    starter, notes = _settled(starter, stated)
    try:
        starter = _tried(starter)
    except OpenOptionError as error:
        if not all(isinstance(fault, OpenOptionError) for fault in error.faults):
            raise
        starter = attrs.evolve(starter, asks_options=True)
        terminal.say(
            "warning",
            f"the config does not adjust yet: {error.file} needs STAR*NET's project options; "
            "answer the questions under `include`",
        )
    text = starter_text(starter, target.parent, notes)
    if output == "-":
        terminal.show(text)
        return
    write_all([(target, lambda: [text.encode("utf-8", "backslashreplace")])], files)
    has_sigmas = bool(starter.books) or starter.asks_options
    assumed = " Its sigmas are assumed; enter your instrument's." * has_sigmas
    terminal.show(
        f"Wrote {target}.{assumed} Run it with:\n"
        f"  ausgleich adjust {target} --html {target.with_suffix('.html')}\n"
    )
