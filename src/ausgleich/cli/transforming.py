"""`ausgleich transform`."""

import argparse
from functools import partial

from ..settings import CODES, ESTIMATORS, VARIANCE_FACTORS
from ..view.transformation import KINDS
from . import terminal
from .destinations import Destinations, add_outputs, exit_status

_OUTPUTS = {
    "json": "every figure, in metres and radians",
    "html": "a report with a map of the residuals, in one file",
    "text": "the text report with whole tables",
    "csv": "the parameters, the residuals, and every source point transformed",
}
_SETTINGS = ("estimator", "variance_factor", "reject_outliers", "accept")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a table of points, a stored JSON result or a network file"
    )
    parser.add_argument("target", metavar="TARGET", help="the same; points are matched by id")
    parser.add_argument("--kind", choices=KINDS, default="similarity", help="similarity by default")
    parser.add_argument(
        "--axes", choices=("xy", "xyz", "z"), help="by default all that the common points have"
    )
    for side in ("source", "target"):
        parser.add_argument(
            f"--{side}-sigma", metavar="SIGMA", help="such as '5 mm', in place of the file's own"
        )
    parser.add_argument("--estimator", choices=ESTIMATORS, help="gls by default")
    parser.add_argument(
        "--variance-factor", choices=VARIANCE_FACTORS, help="scale by sigma0 (the default), or not"
    )
    parser.add_argument(
        "--reject-outliers",
        action="store_true",
        help="remove the worst common point and repeat, while one fails its test",
    )
    parser.add_argument(
        "--accept",
        choices=CODES,
        action="append",
        metavar="CODE",
        help="leave this doubt a warning only",
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with 3 if a test fails or a doubt stands"
    )
    add_outputs(parser, _OUTPUTS)


def run(options: argparse.Namespace) -> int:
    from ..reports.transformation import outputs
    from ..transformations.description import view_of
    from ..transformations.transformation import fitted_to

    destinations, files = Destinations(options, _OUTPUTS), (options.source, options.target)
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
