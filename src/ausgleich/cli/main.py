"""The `ausgleich` command."""

import argparse
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from .._version import __version__
from ..adjustment import Adjustment
from ..errors import SolveError
from ..formats.config.observations.model_names import load_plugin
from ..handles import contents
from ..reports import outputs
from ..reports.text import summary_text, text_report
from ..results.running import analyse
from ..settings import CODES, ESTIMATORS, VARIANCE_FACTORS
from . import comparing, terminal, transforming
from .destinations import Destinations, add_outputs, exit_status

_OUTPUTS = {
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
_SWITCHES = {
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


def _parser() -> argparse.ArgumentParser:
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
                help="a YAML config, a GNU Gama .gkf, DynaML or SINEX",
            )
            own.add_argument(
                "--plugin",
                metavar="FILE.py",
                type=Path,
                action="append",
                default=[],
                help="run this file and use the models it defines",
            )
        return own

    adjust = command("adjust", "adjust, and print a report (only its summary if files are written)")
    plan = command("plan", "predict the precision and reliability of a network not yet measured")
    for own in (adjust, plan):
        add_outputs(own, _OUTPUTS)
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
    for name, purpose in _SWITCHES.items():
        flag = f"--{name.replace('_', '-')}"
        settings.add_argument(flag, action="store_true", default=None, help=purpose)
        if name == "skip_undetermined":
            plan.add_argument(flag, action="store_true", default=None, help=purpose)
    for home in (settings, plan):
        home.add_argument(
            "--accept",
            choices=CODES,
            action="append",
            metavar="CODE",
            help="leave this doubt a warning only, as well as those that the file accepts",
        )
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
    comparing.add_options(command("compare", "find what moved between epochs", reads=False))
    transforming.add_options(
        command("transform", "fit a transformation to common points", reads=False)
    )
    check = command("check", "validate the input without solving, and list all faults")
    check.add_argument("--plan", action="store_true", help="allow observations without values")
    convert = command("convert", "rewrite a network as a YAML config, or a field book as CSV")
    convert.add_argument("output", metavar="OUT")
    init = command("init", "write a commented config for field books and point lists", reads=False)
    init.add_argument("files", metavar="FILE", type=Path, nargs="+")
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
            "station_code or benchmarks",
        )
    example = command("example", "write a commented starter config, or list them", reads=False)
    example.add_argument("name", metavar="NAME", nargs="?")
    example.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", default=Path())
    command("schema", "print the JSON Schema of configs or of results", reads=False).add_argument(
        "kind", choices=("config", "result")
    )
    return parser


def _read(
    options: argparse.Namespace, *, plan: bool = False
) -> tuple[Adjustment, list[str | Path]]:
    models = [model for path in options.plugin for model in load_plugin(path)]
    adjustment = Adjustment.from_file(options.file, models=models, plan=plan)
    return adjustment, [*contents(adjustment).origin.resolved, *options.plugin]


def _solve(options: argparse.Namespace) -> int:
    destinations = Destinations(options, _OUTPUTS)
    planned = options.command == "plan"
    adjustment, inputs = _read(options, plan=planned)
    destinations.check(inputs)
    keys = ("estimator", "variance_factor", "max_iterations", "confidence_ellipses", *_SWITCHES)
    settings = {key: getattr(options, key) for key in keys if hasattr(options, key)}
    settings["accept"] = (*adjustment.settings.accept, *(options.accept or ()))
    pairs = (*adjustment.settings.relative_ellipses, *(options.relative or ()))
    settings["relative_ellipses"] = pairs
    try:
        result = analyse(contents(adjustment), settings, planned=planned)
    except SolveError:
        # A mistyped id or an unused column is often the very cause.
        terminal.warn(adjustment.check())
        raise
    terminal.warn(result.warnings)
    screen = partial(summary_text if destinations.files else text_report, result)
    destinations.deliver(outputs.result_report(result), inputs, screen)
    return exit_status(options, result.verdict)


def _check(options: argparse.Namespace) -> int:
    adjustment, _ = _read(options, plan=options.plan)
    terminal.warn(adjustment.check())
    terminal.show(
        f"{options.file}: no faults in {len(adjustment.points)} point(s), "
        f"{len(adjustment.parameters)} parameter(s) and "
        f"{len(adjustment.observations)} observed value(s).\n"
    )
    return terminal.ADJUSTED


def _convert(options: argparse.Namespace) -> int:
    from ..formats.config.writer import config_text
    from .converting import is_fieldbook, plain_table

    if options.book or is_fieldbook(Path(options.file)):
        content, inputs = [plain_table(options.file, options.output, options.book)], [options.file]
    else:
        adjustment, inputs = _read(options)
        terminal.warn(adjustment.check())
        content = [config_text(contents(adjustment)).encode()]
    if options.output == "-":
        terminal.show_bytes(content)
    else:
        outputs.write_all([(Path(options.output), lambda: content)], inputs)
        terminal.show(f"Wrote {options.output}.\n")
    return terminal.ADJUSTED


def _init(options: argparse.Namespace) -> int:
    from .initialising import initialise

    initialise(options.files, options.output, options.book, options.order)
    return terminal.ADJUSTED


def _example(options: argparse.Namespace) -> int:
    from .examples import list_examples, write_example

    if options.name:
        write_example(options.name, options.folder)
    else:
        list_examples()
    return terminal.ADJUSTED


def _schema(options: argparse.Namespace) -> int:
    from ..formats.config.schema import config_schema
    from ..reports.result_schema import result_schema

    schema = config_schema() if options.kind == "config" else result_schema()
    terminal.show(json.dumps(schema, indent=1) + "\n")
    return terminal.ADJUSTED


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return terminal.BAD_INPUT
    actions = {
        "check": _check,
        "compare": comparing.run,
        "convert": _convert,
        "example": _example,
        "init": _init,
        "schema": _schema,
        "transform": transforming.run,
    }
    return terminal.run(lambda: actions.get(options.command, _solve)(options))
