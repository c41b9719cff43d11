"""Pydantic 2's models and types, which read and write themselves in its JSON mode. The SDK does not depend on it."""

import json
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any, get_args, get_origin

from ._paths import Path

_MARKS = ("__get_pydantic_core_schema__", "__pydantic_validator__")
_CONSTRAINTS = ("pydantic", "annotated_types")


def owns(annotation: Any) -> bool:
    """A model, a type such as `HttpUrl`, or a type with constraints, such as `Annotated[int, Field(gt=0)]`."""
    # Pydantic 1 has no JSON mode.
    if "pydantic" not in sys.modules or getattr(sys.modules["pydantic"], "VERSION", "1.").startswith("1."):
        return False
    if get_origin(annotation) is Annotated:
        notes = get_args(annotation)[1:]
        return any(type(note).__module__.partition(".")[0] in _CONSTRAINTS or _is_marked(note) for note in notes)
    return isinstance(annotation, type) and _is_marked(annotation)


def _is_marked(subject: object) -> bool:
    return any(hasattr(subject, mark) for mark in _MARKS)


def reader(annotation: Any) -> Callable[[object], Any]:
    """It reads from text, as only there does a strict model take a string for a date, or a list for a tuple."""
    adapter = import_module("pydantic").TypeAdapter(annotation)
    return lambda value: adapter.validate_json(json.dumps(value))


def faults(error: ValueError) -> list[tuple[Path, str]]:
    """Without the values, which the error's own text has: they may be long, or private."""
    if not isinstance(error, import_module("pydantic").ValidationError):
        return [((), f"is not valid: {error}")]
    return [
        (fault["loc"], "is missing" if fault["type"] == "missing" else f"is not valid: {fault['msg']}")
        for fault in error.errors()
    ]


def write(value: Any) -> object:
    """By alias, unless a model says otherwise, since that is how it will be read."""
    settings = getattr(value, "model_config", None) or getattr(value, "__pydantic_config__", {})
    options = {"mode": "json", "by_alias": settings.get("serialize_by_alias", True)}
    if hasattr(value, "model_dump"):
        return value.model_dump(**options)
    return import_module("pydantic").TypeAdapter(type(value)).dump_python(value, **options)
