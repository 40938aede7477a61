"""The parts that both JSON Schemas are built from."""

from collections.abc import Iterable
from typing import Any

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def map_of(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


def either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def some(item: Schema) -> Schema:
    return either(item, list_of(item))


def one_of(choices: Iterable[Any]) -> Schema:
    return {"enum": list(choices)}


def closed(properties: dict[str, Schema], required: Iterable[str] = ()) -> Schema:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | ({"required": names} if (names := list(required)) else {})


def defined(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}
