"""`ausgleich compare`."""

import argparse
from functools import partial

from ..epochs.comparison import view_of
from ..epochs.sources.reading import read_epochs
from ..epochs.tables import ShiftTables
from ..epochs.trend import series_of
from ..formats.config.observations.model_names import load_plugin
from ..reports.comparison.outputs import comparison_report
from ..reports.comparison.text import comparison_summary, comparison_text
from ..settings import check_probability
from . import terminal
from .destinations import Destinations, exit_status
from .options import COMPARISON_OUTPUTS


def run(options: argparse.Namespace) -> int:
    destinations, files = Destinations(options, COMPARISON_OUTPUTS), [options.first, *options.later]
    check_probability("confidence", options.confidence)
    destinations.check(files)
    models = [model for path in options.plugin for model in load_plugin(path)]
    dates, stable = (own and ",".join(own).split(",") for own in (options.dates, options.stable))
    epochs = read_epochs(files, dates, models)
    inputs = [*(file for epoch in epochs for file in epoch.origin.resolved), *options.plugin]
    series = series_of(epochs, stable, options.confidence)
    view = view_of(ShiftTables(series), options.accept)
    terminal.warn(view.warnings)
    screen = partial(comparison_summary if destinations.files else comparison_text, view)
    destinations.deliver(comparison_report(view), inputs, screen)
    return exit_status(options, view.verdict)
