"""Finding a model class by the name that a config gives it."""

import importlib.util
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from .... import models
from ....errors import InputError, Place, unknown
from ....model import DEFINED, Model, model_name

ENTRY_POINT_GROUP = "ausgleich.models"
BUILT_IN: dict[str, type[Model]] = {
    model_name(getattr(models, name)): getattr(models, name) for name in models.__all__
}


def _is_model(item: object) -> bool:
    return isinstance(item, type) and issubclass(item, Model) and hasattr(item, "predict")


def find_model(name: str, given: Mapping[str, type[Model]]) -> type[Model]:
    if model := given.get(name) or BUILT_IN.get(name) or DEFINED.get(name):
        return model
    from importlib.metadata import entry_points

    broken = []
    for entry in sorted(
        entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name != name
    ):
        try:
            loaded = entry.load()
        except Exception as error:
            broken.append(f"; the installed plug-in {entry.name} failed to load: {error}")
            continue
        if model := (loaded if entry.name == name and _is_model(loaded) else DEFINED.get(name)):
            return model
    known = [
        *given,
        *BUILT_IN,
        *(n for n in DEFINED if n not in BUILT_IN and not n.startswith("_")),
    ]
    raise InputError(
        f"{unknown('model', name, known)}; or pass your own with --plugin{''.join(broken)}"
    )


def load_plugin(path: Path) -> list[type[Model]]:
    """Run a user's Python file, which only the command line can ask for, and return its models."""
    name = "ausgleich_plugin_" + re.sub(r"\W", "_", path.stem)
    specification = importlib.util.spec_from_file_location(name, path)
    if specification is None or specification.loader is None or not path.is_file():
        raise InputError(f"cannot read the plug-in {str(path)!r}; give an existing .py file")
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    try:
        specification.loader.exec_module(module)
    except Exception as error:
        line, frame = getattr(error, "lineno", None), error.__traceback__
        while frame:
            line = frame.tb_lineno if frame.tb_frame.f_globals is vars(module) else line
            frame = frame.tb_next
        raise InputError(
            f"the plug-in raised {type(error).__name__}: {error}", Place(str(path), line)
        ) from error
    found = [
        item for item in vars(module).values() if _is_model(item) and item not in BUILT_IN.values()
    ]
    for model in found:
        if model_name(model) in BUILT_IN:
            raise InputError(
                f"{model.__name__} has the name of a built-in model; rename it", Place(str(path))
            )
    return found
