"""`ausgleich compare`."""

import argparse
from functools import partial
from pathlib import Path

from ..formats.config.observations.model_names import load_plugin
from ..settings import CODES, check_probability
from . import terminal
from .destinations import Destinations, add_outputs, exit_status

_OUTPUTS = {
    "json": "every figure, in metres",
    "html": "a report with a map and charts, in one file",
    "text": "the text report with whole tables",
    "svg": "the map alone",
    "csv": "tables in the first epoch's units",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "first",
        metavar="FIRST",
        help="a network file, a stored JSON result, or a table of coordinates with sigmas",
    )
    parser.add_argument("later", metavar="LATER", nargs="+", help="the same, oldest first")
    parser.add_argument(
        "--stable", metavar="A,B,C", help="the points that hold the datum, if they pass their test"
    )
    parser.add_argument(
        "--dates", metavar="DATE,DATE", help="of each epoch, as 2024-03-15 or 2024.2"
    )
    parser.add_argument(
        "--confidence", type=float, default=0.95, metavar="P", help="of no false alarm (0.95)"
    )
    parser.add_argument(
        "--accept",
        choices=CODES,
        action="append",
        default=[],
        metavar="CODE",
        help="leave this doubt a warning only",
    )
    parser.add_argument(
        "--plugin",
        metavar="FILE.py",
        type=Path,
        action="append",
        default=[],
        help="run this file and use the models it defines",
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with 3 if anything moved, or a doubt stands"
    )
    add_outputs(parser, _OUTPUTS)


def run(options: argparse.Namespace) -> int:
    from ..epochs.comparison import view_of
    from ..epochs.series import Series
    from ..epochs.sources import read_epochs
    from ..epochs.tables import ShiftTables
    from ..reports.comparison.outputs import comparison_report
    from ..reports.comparison.text import comparison_summary, comparison_text

    destinations, files = Destinations(options, _OUTPUTS), [options.first, *options.later]
    check_probability("confidence", options.confidence)
    destinations.check(files)
    models = [model for path in options.plugin for model in load_plugin(path)]
    epochs = read_epochs(files, options.dates and options.dates.split(","), models)
    inputs = [*(file for epoch in epochs for file in epoch.origin.resolved), *options.plugin]
    series = Series(epochs, options.stable, options.confidence)
    view = view_of(ShiftTables(series), options.accept)
    terminal.warn(view.warnings)
    screen = partial(comparison_summary if destinations.files else comparison_text, view)
    destinations.deliver(comparison_report(view), inputs, screen)
    return exit_status(options, view.verdict)
