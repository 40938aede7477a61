"""What it takes to repeat the run: the program, the settings and the inputs' checksums."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from ..._version import __version__
from ...view.document import frame_settings, plain
from ...view.figures import InputFile
from ...view.view import ResultView
from .markup import tag, text


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        given = {key: part for key, part in value.items() if part is not None}
        return ", ".join(f"{key}: {_in_words(part)}" for key, part in given.items())
    if isinstance(value, list):
        return "; ".join(map(_in_words, value)) or "default"
    if isinstance(value, bool):
        return str(value).lower()
    return (
        "not set" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def _definitions(pairs: dict[str, str], kind: str) -> str:
    items = (tag("div", tag("dt", text(k)) + tag("dd", text(v))) for k, v in pairs.items())
    return tag("dl", "".join(items), class_=kind)


def provenance(result: ResultView) -> str:
    datum = result.datum
    run = {
        "run": "plan" if result.planned else f"adjustment; {result.stopped}",
        "datum": datum if isinstance(datum, str) else f"free, over {', '.join(datum)}",
        "units": _in_words(plain(result.units)),
    }
    if result.ids:
        run["frame"] = _in_words(frame_settings(result))
    return record(run, plain(result.settings), result.inputs)


def record(run: dict[str, str], chosen: dict[str, Any], inputs: Iterable[InputFile]) -> str:
    program = f"ausgleich {__version__} (numpy {np.__version__}, scipy {scipy.__version__})"
    settings = {name: _in_words(value) for name, value in chosen.items()}
    files = {given.path: given.sha256 for given in inputs}
    return "".join(
        [
            _definitions({"program": program} | run, "record"),
            tag("h3", "Settings"),
            _definitions(settings, "record settings"),
            tag("h3", "Input files and their SHA-256 checksums"),
            _definitions(files, "record files")
            if files
            else tag("p", "No files were recorded for this problem.", class_="note"),
        ]
    )
