"""The command line. Nothing here may import numpy, or `--help` would wait for it."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from .._version import __version__
from ..choices import CODES, ESTIMATORS, TRANSFORMATIONS, VARIANCE_FACTORS

OUTPUTS = {
    "json": "every figure, in metres and radians",
    "html": "a report with a map, in one file",
    "text": "the text report with whole tables",
    "svg": "the map alone",
    "csv": "tables in the config's units",
    "geojson": "points and sight lines, for a GIS",
    "sinex": "geocentric positions with their covariance",
    "xlsx": "the verdict and the tables as a workbook",
    "dxf": "points, labels, sights and ellipses, for CAD",
    "points": "a PNEZD list: point, northing, easting, elevation, description",
}
COMPARISON_OUTPUTS = {
    "json": "every figure, in metres",
    "html": "a report with a map and charts, in one file",
    "text": "the text report with whole tables",
    "svg": "the map alone",
    "csv": "tables in the first epoch's units",
}
TRANSFORMATION_OUTPUTS = {
    "json": "every figure, in metres and radians",
    "html": "a report with a map of the residuals, in one file",
    "text": "the text report with whole tables",
    "csv": "the parameters, the residuals, and the source points transformed",
}
SWITCHES = {
    "reject_outliers": "remove the worst observation and repeat, while one fails its test",
    "variance_components": "estimate the sigmas of each group of observations",
    "skip_undetermined": "leave out the points that are not determined, and adjust the rest",
}
_EPILOG = """\
to begin:
  ausgleich init book.gsi control.csv --output job.yaml
  ausgleich adjust job.yaml --html job.html
or, without files of your own:
  ausgleich example

exit status: 0 adjusted; 1 not solvable or not converged; 2 bad input;
3 with --strict, a test or a tolerance failed, a doubt stands, or a point moved
"""


def _add_outputs(parser: argparse.ArgumentParser, contents: Mapping[str, str]) -> None:
    group = parser.add_argument_group("outputs (- is standard output)")
    for name, content in contents.items():
        group.add_argument(f"--{name}", metavar="FOLDER" if name == "csv" else "OUT", help=content)


def _add_plugin(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        metavar="FILE.py",
        type=Path,
        action="append",
        default=[],
        help="run this file and use the models it defines",
    )


def _add_accept(home: argparse.ArgumentParser) -> None:
    home.add_argument(
        "--accept",
        choices=CODES,
        action="append",
        default=[],
        metavar="CODE",
        help="leave this doubt a warning only, as well as any that a config accepts",
    )


def _add_comparison(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "first",
        metavar="FIRST",
        help="a network file, a stored JSON result, or a table of coordinates with sigmas",
    )
    parser.add_argument("later", metavar="LATER", nargs="+", help="the same, oldest first")
    parser.add_argument(
        "--stable",
        action="append",
        metavar="A,B,C",
        help="the points that hold the datum, if they pass their test",
    )
    parser.add_argument(
        "--dates",
        action="append",
        metavar="DATE,DATE",
        help="of each epoch, as 2024-03-15 or 2024.2",
    )
    parser.add_argument(
        "--confidence", type=float, default=0.95, metavar="P", help="of no false alarm (0.95)"
    )
    _add_accept(parser)
    _add_plugin(parser)
    parser.add_argument(
        "--strict", action="store_true", help="exit with 3 if anything moved, or a doubt stands"
    )
    _add_outputs(parser, COMPARISON_OUTPUTS)


def _add_transformation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a table of points, a stored JSON result or a network file"
    )
    parser.add_argument("target", metavar="TARGET", help="the same; points are matched by id")
    parser.add_argument(
        "--kind", choices=TRANSFORMATIONS, default="similarity", help="similarity by default"
    )
    parser.add_argument(
        "--axes", choices=("xy", "xyz", "z"), help="by default all that the common points have"
    )
    for side in ("source", "target"):
        parser.add_argument(
            f"--{side}-sigma", metavar="SIGMA", help="such as '5 mm', in place of the file's own"
        )
    weighted = [name for name in ESTIMATORS if name != "ols"]
    parser.add_argument("--estimator", choices=weighted, help="gls by default")
    parser.add_argument(
        "--variance-factor", choices=VARIANCE_FACTORS, help="scale by sigma0 (the default), or not"
    )
    parser.add_argument(
        "--reject-outliers",
        action="store_true",
        help="remove the worst common point and repeat, while one fails its test",
    )
    _add_accept(parser)
    parser.add_argument(
        "--strict", action="store_true", help="exit with 3 if a test fails or a doubt stands"
    )
    _add_outputs(parser, TRANSFORMATION_OUTPUTS)


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ausgleich",
        description="Least-squares adjustment of survey networks and other measurements.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ausgleich {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, *, reads: bool = True) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if reads:
            own.add_argument(
                "file",
                metavar="FILE",
                type=Path,
                help="a YAML config, a GNU Gama .gkf, a STAR*NET .dat, DynAdjust's XML or .stn and "
                ".msr, or SINEX" + "; or a field book" * (name == "convert"),
            )
            _add_plugin(own)
        return own

    adjust = command("adjust", "adjust, and print a report (only its summary if files are written)")
    plan = command("plan", "predict the precision and reliability of a network not yet measured")
    for own in (adjust, plan):
        _add_outputs(own, OUTPUTS)
        _add_accept(own)
    settings = adjust.add_argument_group("settings, which override the file's")
    settings.add_argument(
        "--estimator", choices=ESTIMATORS, help="gls (weighted least squares) by default"
    )
    settings.add_argument(
        "--variance-factor",
        choices=VARIANCE_FACTORS,
        help="scale the sigmas by sigma0 (the default), or not",
    )
    settings.add_argument(
        "--max-iterations", type=int, metavar="N", help="give up after N iterations"
    )
    for name, purpose in SWITCHES.items():
        flag = f"--{name.replace('_', '-')}"
        settings.add_argument(flag, action="store_true", default=None, help=purpose)
        if name == "skip_undetermined":
            plan.add_argument(flag, action="store_true", default=None, help=purpose)
    for home in (settings, plan):
        home.add_argument(
            "--relative",
            nargs=2,
            action="append",
            metavar=("A", "B"),
            help="list the relative ellipse of these two points too",
        )
        home.add_argument(
            "--confidence-ellipses",
            action="store_true",
            default=None,
            help="show ellipses at the config's confidence, not at 1 sigma",
        )
    for own in (adjust, plan):
        own.add_argument(
            "--strict",
            action="store_true",
            help="exit with 3 if a test or a tolerance fails, or a doubt stands",
        )
    _add_comparison(command("compare", "find what moved between epochs", reads=False))
    _add_transformation(command("transform", "fit a transformation to common points", reads=False))
    check = command("check", "validate the input without solving, and list all faults")
    check.add_argument("--plan", action="store_true", help="allow observations without values")
    convert = command("convert", "rewrite a network as a YAML config, or a field book as CSV")
    convert.add_argument("output", metavar="OUT")
    init = command("init", "write a commented config for field books and point lists", reads=False)
    init.add_argument(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="an instrument's file (GSI, M5, SDR, RW5, JobXML, LandXML), a table, a point list, "
        "or a network to include",
    )
    init.add_argument(
        "--output", metavar="OUT", default="job.yaml", help="job.yaml by default; never overwritten"
    )
    init.add_argument("--order", help="the columns of point lists without a header, such as PNEZD")
    for own in (convert, init):
        own.add_argument(
            "--book",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="what a field book leaves unsaid: format, encoding, angle, length, foot, "
            "scaled, station_code or benchmarks",
        )
    example = command("example", "write a commented starter config, or list them", reads=False)
    example.add_argument("name", metavar="NAME", nargs="?")
    example.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", default=Path())
    command("schema", "print the JSON Schema of configs or of results", reads=False).add_argument(
        "kind", choices=("config", "result", "comparison", "transformation")
    )
    return parser
