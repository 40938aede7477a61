"""The whole XML document, of a result or of an error."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from ..._version import __version__
from ...errors import InputError, SolveError
from ...formats.gama.details import GamaDetails
from ...notation import parse_number
from ...view.view import ResultView
from . import GAMA_VERSION
from .coordinates import coordinates
from .listing import Listing
from .markup import attribute, comment, escaped
from .observations import observations
from .summary import processing_summary

_NAMESPACE = "http://www.gnu.org/software/gama/gama-local-adjustment"


def _document(*parts: Iterable[str]) -> Iterator[bytes]:
    yield f'<?xml version="1.0"?>\n<gama-local-adjustment xmlns="{_NAMESPACE}">\n'.encode()
    yield from map(str.encode, chain(*parts))
    yield b"\n</gama-local-adjustment>\n"


def _heading(details: GamaDetails) -> Iterator[str]:
    given = {
        "gama-local-version": GAMA_VERSION,
        "gama-local-algorithm": details.algorithm or "",
        "gama-local-compiler": f"ausgleich {__version__}",
        "axes-xy": details.axes,
        "angles": details.handedness,
    }
    if details.epoch is not None:
        given["epoch"] = f"{details.epoch:.7f}"
    with suppress(InputError):
        given["latitude"] = f"{parse_number(details.latitude or ''):.7f}"
    if details.ellipsoid:
        given["ellipsoid"] = details.ellipsoid
    yield f"\n<description>{escaped(details.description)}</description>\n"
    yield "\n<network-general-parameters\n"
    yield from (f"  {attribute(name, text)}\n" for name, text in given.items())
    yield "/>\n"


def _warnings(warnings: Iterable[str]) -> Iterator[str]:
    return (comment(f"warning: {warning}") for warning in warnings)


def adjustment_xml(result: ResultView, details: GamaDetails, listing: Listing) -> Iterator[bytes]:
    return _document(
        _heading(details),
        _warnings(result.warnings),
        processing_summary(result, details, listing),
        coordinates(result, details, listing),
        observations(result, listing),
    )


def error_xml(error: InputError | SolveError, warnings: Iterable[str]) -> Iterator[bytes]:
    if isinstance(error, InputError):
        category, heading, line = "gamaLocalParserError", "the input is faulty", error.line
    else:
        category, heading, line = "gamaLocalAdjustment", "the network cannot be adjusted", None
    # As in Gama, the first description is a heading and the second says what is wrong.
    texts = (f"ausgleich-gama: {heading}", str(error))
    return _document(
        [f'\n<error category="{category}">\n'],
        (f"<description>{escaped(text)}</description>\n" for text in texts),
        [f"<lineNumber>{line}</lineNumber>\n"] if line else [],
        ["</error>\n"],
        _warnings(warnings),
    )
