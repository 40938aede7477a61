"""`ausgleich transform`."""

import argparse
from functools import partial

from ..reports.transformation import outputs
from ..transformations.description import view_of
from ..transformations.transformation import fitted_to
from . import terminal
from .destinations import Destinations, exit_status
from .options import TRANSFORMATION_OUTPUTS

_SETTINGS = ("estimator", "variance_factor", "reject_outliers", "accept")


def run(options: argparse.Namespace) -> int:
    destinations, files = (
        Destinations(options, TRANSFORMATION_OUTPUTS),
        (options.source, options.target),
    )
    destinations.check(files)
    settings = {key: getattr(options, key) for key in _SETTINGS}
    sigmas = options.source_sigma, options.target_sigma
    fitted = fitted_to(files, sigmas, options.kind, options.axes, settings)
    view = view_of(fitted)
    terminal.warn(view.result.warnings)
    text = outputs.transformation_summary if destinations.files else outputs.transformation_text
    inputs = fitted.analysis.problem.origin.resolved
    destinations.deliver(outputs.transformation_report(view), inputs, partial(text, view))
    return exit_status(options, view.verdict)
