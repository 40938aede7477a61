"""Values as YAML in flow style."""

import json
import re
from typing import Any

from ....frames.labels import Label


class EveryDigit(float):
    """At the size of the Earth, 15 digits round a coordinate by more than tight control allows."""


def flow(item: Any) -> str:
    """YAML in flow style; text is quoted unless no reader could take it for anything else."""
    if isinstance(item, dict):
        entries = (
            f"{flow(key)}: {flow(value)}" for key, value in item.items() if value is not None
        )
        return f"{{{', '.join(entries)}}}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(flow, item))}]"
    if isinstance(item, float):
        text = repr(float(item)) if isinstance(item, EveryDigit) else f"{item:z.15g}"
        return text.replace("e", ".0e") if "e" in text and "." not in text else text
    if isinstance(item, str):
        safe = re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", item)
        if safe and item.lower() not in ("yes", "no", "on", "off", "true", "false", "null"):
            return item
        return "".join(
            c if c.isprintable() else f"\\U{ord(c):08x}"
            for c in json.dumps(item, ensure_ascii=False)
        )
    return json.dumps(item)


def label_keys(label: Label | None) -> dict[str, Any]:
    return {"crs": label.crs, "epoch": label.epoch} if label else {}
