"""`ausgleich-gama`: a stand-in for GNU Gama's `gama-local`."""

import sys
from collections.abc import Sequence

from ..cli.starting_up import quick_imports
from .options import parse_options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse_options(sys.argv[1:] if arguments is None else arguments)
    with quick_imports():
        from .adjusting import run
    return run(options)
