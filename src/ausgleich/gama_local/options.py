"""The command line of `gama-local`, as `ausgleich-gama` takes it."""

import argparse
from collections.abc import Sequence

from .._version import __version__
from .output import GAMA_VERSION

ALGORITHMS = ("envelope", "gso", "svd", "cholesky")
ENCODINGS = {
    "utf-8": "utf-8",
    "iso-8859-2": "iso-8859-2",
    "iso-8859-2-flat": "ascii",
    "cp-1250": "cp1250",
    "cp-1251": "cp1251",
}
OUTPUTS = ("xml", "text", "html", "svg")
STANDARD_STREAM = "-"
_LANGUAGES = ("en", "ca", "cz", "du", "es", "fi", "fr", "hu", "ru", "ua", "zh")
_REFUSED = {
    "octave": "take the covariances from --xml, or from the Python library",
    "export": "take the adjusted coordinates from --xml",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ausgleich-gama",
        usage="%(prog)s [--input-xml] FILE [options]",
        description="Adjust a .gkf network in place of GNU Gama's gama-local. A file name of - is "
        "standard input or output. Without --xml, --text or --html, XML goes to standard output.",
        epilog="Exit status: 0 adjusted; 1 not solvable or not converged; 2 bad input.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="the network")
    add("--input-xml", metavar="FILE", help="another way to name it")
    add("--xml", metavar="OUT", help="the results in gama-local's XML")
    add("--text", metavar="OUT", help="ausgleich's text report")
    add("--html", metavar="OUT", help="ausgleich's HTML report")
    add("--svg", metavar="OUT", help="ausgleich's map")
    add("--cov-band", type=int, metavar="N", help="codiagonals in the XML's cov-mat; -1 is all")
    add("--angular", "--angles", choices=("400", "360"), help="gon or degrees; XML is always gon")
    add("--encoding", choices=list(ENCODINGS), help="of the text report")
    add("--algorithm", choices=ALGORITHMS, help="only repeated in the XML; there is one solver")
    add("--language", choices=[*_LANGUAGES, "cs"], help="no effect; reports are in English")
    add("--iterations", type=int, metavar="N", help="no effect; iteration runs to convergence")
    add(
        "--verbose",
        nargs="?",
        choices=("yes", "no"),
        const="yes",
        help="warnings on standard error",
    )
    for name in ("latitude", "ellipsoid"):
        add(f"--{name}", help="refused if there are zenith angles; otherwise no effect")
    for name in _REFUSED:
        add(f"--{name}", help=argparse.SUPPRESS)
    version = f"ausgleich-gama {__version__}, a stand-in for gama-local {GAMA_VERSION}"
    add("--version", action="version", version=version)
    add("--dumpversion", action="version", version=GAMA_VERSION, help="the version stood in for")
    return parser


def _respelled(arguments: Sequence[str]) -> list[str]:
    """Gama also takes options with one dash, and a file name right after a bare `--verbose`."""
    words = [
        f"-{word}" if word[:1] == "-" and word[1:2].isalpha() and len(word) > 2 else word
        for word in arguments
    ]
    return [
        "--verbose=yes" if word == "--verbose" and following not in ("yes", "no") else word
        for word, following in zip(words, [*words[1:], ""], strict=False)
    ]


def parse_options(arguments: Sequence[str]) -> argparse.Namespace:
    """`file` is the input, and `outputs` maps each wanted format to its file name."""
    parser = _parser()
    options = parser.parse_args(_respelled(arguments))
    if (options.file is None) == (options.input_xml is None):
        parser.error("name one input file, or - for standard input; --help lists the options")
    for name, remedy in _REFUSED.items():
        if getattr(options, name) is not None:
            parser.error(f"--{name} is not supported; {remedy}")
    for name, least in (("cov-band", -1), ("iterations", 0)):
        if (given := getattr(options, name.replace("-", "_"))) is not None and given < least:
            parser.error(f"--{name} is {given}; give {least} or more")
    options.file = options.input_xml if options.file is None else options.file
    options.outputs = {
        name: target for name in OUTPUTS if (target := getattr(options, name)) is not None
    }
    if options.outputs.keys() <= {"svg"} and options.svg != STANDARD_STREAM:
        options.outputs["xml"] = STANDARD_STREAM
    return options
