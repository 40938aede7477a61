"""What each command does. Those that few runs need import their code when they are called."""

import argparse
import json
from functools import partial
from pathlib import Path

from ..adjustment import Adjustment
from ..errors import SolveError
from ..formats.config.observations.model_names import load_plugin
from ..handles import contents
from ..reports import outputs
from ..reports.text import summary_text, text_report
from ..results.running import analyse
from . import terminal
from .destinations import Destinations, exit_status
from .options import OUTPUTS, SWITCHES


def _read(
    options: argparse.Namespace, *, plan: bool = False
) -> tuple[Adjustment, list[str | Path]]:
    models = [model for path in options.plugin for model in load_plugin(path)]
    adjustment = Adjustment.from_file(options.file, models=models, plan=plan)
    return adjustment, [*contents(adjustment).origin.resolved, *options.plugin]


def _solve(options: argparse.Namespace) -> int:
    destinations = Destinations(options, OUTPUTS)
    planned = options.command == "plan"
    adjustment, inputs = _read(options, plan=planned)
    destinations.check(inputs)
    if options.sinex is not None:
        from ..reports.sinex import refuse_grid

        refuse_grid(contents(adjustment).frame)
    keys = ("estimator", "variance_factor", "max_iterations", "confidence_ellipses", *SWITCHES)
    settings = {key: getattr(options, key) for key in keys if hasattr(options, key)}
    settings["accept"] = (*adjustment.settings.accept, *options.accept)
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
    terminal.warn(outputs.file_cautions(result, destinations.files))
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
    from ..reports.result_schema import comparison_schema, result_schema, transformation_schema

    schema = {
        "config": config_schema,
        "result": result_schema,
        "comparison": comparison_schema,
        "transformation": transformation_schema,
    }[options.kind]()
    terminal.show(json.dumps(schema, indent=1) + "\n")
    return terminal.ADJUSTED


def _compare(options: argparse.Namespace) -> int:
    from . import comparing

    return comparing.run(options)


def _transform(options: argparse.Namespace) -> int:
    from . import transforming

    return transforming.run(options)


def run(options: argparse.Namespace) -> int:
    actions = {
        "check": _check,
        "compare": _compare,
        "convert": _convert,
        "example": _example,
        "init": _init,
        "schema": _schema,
        "transform": _transform,
    }
    return terminal.run(lambda: actions.get(options.command, _solve)(options))
