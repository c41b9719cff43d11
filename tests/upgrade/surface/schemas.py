"""The fields of a JSON Schema, by their paths, so that it does not matter how its definitions are named or shared."""

import json
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from harness.process import run

from .listing import Entry


def _alternatives(schema: Any, root: Any, within: tuple[str, ...]) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """The schema and all that it refers to or combines, each with the references that led there."""
    if not isinstance(schema, dict):
        return
    yield schema, within
    if (reference := schema.get("$ref")) and reference not in within:
        target = reduce(lambda parent, key: parent[key], reference.split("/")[1:], root)
        yield from _alternatives(target, root, (*within, reference))
    for keyword in ("allOf", "anyOf", "oneOf"):
        for part in schema.get(keyword, []):
            yield from _alternatives(part, root, within)


def fields(path: str, schema: Any, root: Any, *, is_input: bool, within: tuple[str, ...] = ()) -> Iterator[Entry]:
    """An input must stay `optional`, and an output must stay `always` there and `never null`."""
    facts: set[str] = set()
    for part, references in _alternatives(schema, root, within):
        types = part.get("type", [])
        facts.update([types] if isinstance(types, str) else types)
        facts.update(json.dumps(value) for value in part.get("enum", [part["const"]] if "const" in part else []))
        for name, field in part.get("properties", {}).items():
            yield from fields(f"{path}.{name}", field, root, is_input=is_input, within=references)
            if (name in part.get("required", [])) != is_input:
                yield f"{path}.{name}", ["optional" if is_input else "always"]
        for keyword, suffix in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(part.get(keyword), dict):
                yield from fields(path + suffix, part[keyword], root, is_input=is_input, within=references)
    if facts and not is_input:
        facts = facts - {"null"} if "null" in facts else facts | {"never null"}
    yield path, facts


def file_keys(binary: Path) -> Iterator[Entry]:
    """The settings, and the keys of templates and of `stepwell.toml`."""
    for kind in ("config", "template", "project"):
        schema = json.loads(run(binary, "schema", kind))
        yield from fields(kind, schema, schema, is_input=True)
