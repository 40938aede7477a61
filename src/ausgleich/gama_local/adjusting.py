"""From the options of `ausgleich-gama` to its files."""

import argparse
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import attrs

from .. import limits
from ..cli import terminal
from ..errors import InputError, Place, SolveError, quoted
from ..formats.gama.details import GamaDetails
from ..formats.gama.network import read_gama
from ..formats.reading import assemble
from ..formats.session import FileContent, ReadingSession, without_cycle_collection
from ..formats.xml_tree import parse_xml
from ..problem.problem import Problem
from ..reports.outputs import check_targets, render, write_all
from ..view.view import ResultView
from .figures import listing
from .options import ALGORITHMS, ENCODINGS, STANDARD_STREAM
from .output.document import adjustment_xml, error_xml
from .screening import solve_screened

_Writer = Callable[[], Iterable[bytes]]


class _PipedSession(ReadingSession):
    def read_bytes(self, path: Path) -> bytes:
        if len(data := sys.stdin.buffer.read(limits.FILE_BYTES + 1)) > limits.FILE_BYTES:
            raise InputError(f"the input is over the limit of {limits.FILE_BYTES >> 20} MiB")
        return data


class _Messages:
    """Tcl's `exec` takes any text on standard error for a failure, so warnings are held back."""

    def __init__(self, *, verbose: bool) -> None:
        self.quiet = not (verbose or sys.stderr.isatty())
        self.all: list[str] = []

    def warn(self, messages: Iterable[str]) -> None:
        count = len(self.all)
        self.all += messages
        if not self.quiet:
            terminal.warn(self.all[count:])

    def release(self) -> None:
        """What was left out may be why the adjustment failed."""
        if self.quiet:
            terminal.warn(self.all)


def _read(name: str) -> tuple[Problem, GamaDetails]:
    piped = name == STANDARD_STREAM
    session, file = (_PipedSession(), "standard input") if piped else (ReadingSession(), name)
    content, details = FileContent(), GamaDetails()
    with without_cycle_collection():
        with session.faults.caught():
            root = parse_xml(session.read_text(Path(file)), file)
            if root.tag not in ("gama-local", "gama-xml"):
                raise InputError(
                    f"the root element is {quoted(root.tag)}; expected gama-local",
                    Place(file, root.line),
                )
            content, details = read_gama(session, root, file, later_wins=True)
        return assemble(session, content), details


def _with_options(details: GamaDetails, options: argparse.Namespace) -> GamaDetails:
    """The command line outranks the file."""
    if details.has_zenith_angles and (details.reduction or options.latitude or options.ellipsoid):
        raise InputError(
            "reducing zenith angles by `latitude` and `ellipsoid` is not supported; leave both "
            "out, or use `ausgleich convert` and a frame with `curvature`",
            details.reduction,
        )
    algorithm = options.algorithm or details.algorithm
    return attrs.evolve(
        details,
        band=details.band if options.cov_band is None else options.cov_band,
        algorithm=algorithm if algorithm in ALGORITHMS else ALGORITHMS[0],
        encoding=options.encoding or details.encoding,
        latitude=options.latitude or details.latitude,
        ellipsoid=options.ellipsoid or details.ellipsoid,
    )


def _text(result: ResultView, encoding: str | None) -> Iterable[bytes]:
    codec = ENCODINGS.get(encoding or "", "utf-8")
    text = b"".join(render(result, "text")).decode()
    if codec == "ascii":
        letters = unicodedata.normalize("NFD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [text.encode(codec, "backslashreplace")]


def _write(outputs: Sequence[tuple[str, _Writer]], inputs: Sequence[str]) -> None:
    write_all([(Path(name), write) for name, write in outputs if name != STANDARD_STREAM], inputs)
    for name, write in outputs:
        if name == STANDARD_STREAM:
            terminal.show_bytes(write())


def _adjust(options: argparse.Namespace, inputs: Sequence[str], messages: _Messages) -> None:
    problem, details = _read(options.file)
    details = _with_options(details, options)
    if options.angular:
        units = attrs.evolve(problem.units, angle="dms" if options.angular == "360" else "gon")
        problem = attrs.evolve(problem, units=units)
    result, start = solve_screened(problem, details, messages.warn)
    own: dict[str, _Writer] = {
        "xml": lambda: adjustment_xml(result, details, listing(result, details, start)),
        "text": partial(_text, result, details.encoding),
    }
    outputs = [
        (name, own.get(format, partial(render, result, format)))
        for format, name in options.outputs.items()
    ]
    _write(outputs, inputs)


def _command(options: argparse.Namespace) -> int:
    inputs = [] if options.file == STANDARD_STREAM else [options.file]
    files = [Path(name) for name in options.outputs.values() if name != STANDARD_STREAM]
    check_targets(files, inputs)
    messages = _Messages(verbose=options.verbose == "yes")
    try:
        with warnings.catch_warnings(action="ignore" if messages.quiet else None):
            _adjust(options, inputs, messages)
    except (InputError, SolveError) as error:
        messages.release()
        # Callers of Gama look for failure in the XML, and must not find an earlier run's there.
        if "xml" in options.outputs:
            with suppress(InputError):
                _write([(options.outputs["xml"], partial(error_xml, error, messages.all))], inputs)
        raise
    return terminal.ADJUSTED


def run(options: argparse.Namespace) -> int:
    return terminal.run(partial(_command, options))
