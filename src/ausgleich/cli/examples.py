"""The starter configs, which a wheel carries as package data."""

import re
from functools import partial
from pathlib import Path

from ..errors import InputError, choice
from ..reports.outputs import write_all
from .terminal import show


def _folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "configs"
    )


def _content(source: Path) -> list[bytes]:
    return [source.read_bytes()]


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder().glob("*.yaml"))}


def list_examples() -> None:
    for name, path in examples().items():
        title = re.search(r"^title: (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        show(f"{name:<20} {title[1] if title else ''}\n")


def write_example(name: str, folder: Path) -> None:
    """Copy a config with the files that go with it, unless that would replace any."""
    config = examples()[choice("example", name, examples())]
    text = config.read_text(encoding="utf-8")
    job = re.search(r"ausgleich ((?:compare|transform) .*)", text)
    words = job[1].split() if job else []
    others = [path for path in examples().values() if path.name in words]
    text += "".join(path.read_text(encoding="utf-8") for path in others)
    others += [
        p for p in sorted(_folder().iterdir()) if p.suffix in (".csv", ".py") and p.name in text
    ]
    targets = {folder / source.name: source for source in (config, *others)}
    for target in targets:
        if target.exists():
            raise InputError(f"{target} exists already; move it, or name another folder")
    write_all(
        [(target, partial(_content, source)) for target, source in targets.items()], (), [folder]
    )
    plugins = "".join(f" --plugin {target}" for target in targets if target.suffix == ".py")
    command = "plan" if "ausgleich plan " in text else "adjust"
    show(f"Wrote {', '.join(map(str, targets))}. Run it with:\n")
    line = " ".join(str(folder / word) if folder / word in targets else word for word in words)
    show(f"  ausgleich {line or f'{command} {folder / config.name}{plugins}'}\n")
