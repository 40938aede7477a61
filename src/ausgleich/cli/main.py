"""The `ausgleich` command."""

from collections.abc import Sequence

from . import BAD_INPUT
from .options import command_parser
from .starting_up import quick_imports


def main(arguments: Sequence[str] | None = None) -> int:
    parser = command_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return BAD_INPUT
    with quick_imports():
        from .actions import run
    return run(options)
