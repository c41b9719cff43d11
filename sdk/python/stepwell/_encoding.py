"""Python values as JSON text, with errors that name the field."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID

from . import _pydantic
from ._errors import InvalidResultError
from ._paths import Path, spell

_MAX_DEPTH = 128
DUMP_METHODS = ("model_dump", "to_dict", "dict")
# Two keys can only collide if one was no string, and this is how such a key is written.
_find_converted_key = re.compile(r'"(?:[-0-9][-+.e0-9]*|true|false|null)":').search


class _NoJsonFormError(TypeError):
    pass


def _simplify(value: Any) -> object:
    """One step towards JSON, for a value that `json` does not know."""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal) and not value.is_finite():
        raise _NoJsonFormError(f"is {value}")
    if isinstance(value, Decimal | UUID):
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if _pydantic.owns(type(value)):
        try:
            return _pydantic.write(value)
        except ValueError as error:
            raise _NoJsonFormError(f"cannot be written: {error}") from None
    if not isinstance(value, type):
        for name in DUMP_METHODS:
            if callable(dump := getattr(value, name, None)):
                return dump()
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if attributes := getattr(value, "__attrs_attrs__", None):
            return {attribute.name: getattr(value, attribute.name) for attribute in attributes}
    if isinstance(value, Mapping):
        return dict(value)
    raise _NoJsonFormError(f"is of type {type(value).__name__}")


_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_simplify).encode


def _refuse_repeats(members: list[tuple[str, object]]) -> None:
    if len(dict(members)) < len(members):
        raise ValueError("two keys are written alike")


_check_keys = json.JSONDecoder(object_pairs_hook=_refuse_repeats).decode


def to_json(value: object, what: str) -> str:
    """Raises `InvalidResultError`, which calls the value `what`."""
    try:
        text = _encode(value)
        if _find_converted_key(text):
            _check_keys(text)
    except (TypeError, ValueError, RecursionError) as error:
        # Tracking the path is slow, so only a failure pays for it.
        raise InvalidResultError(f"{what} is not JSON: {_find_fault(value, (), ()) or error}") from None
    return well_formed(text)


def well_formed(text: str) -> str:
    r"""Writes each lone surrogate as `\udXXX`, since UTF-8 has no room for one. JSON reads that back unchanged."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _find_fault(value: object, path: Path, parents: tuple[int, ...]) -> str | None:
    where = f"`{spell(path)}`" if path else "it"
    if isinstance(value, float):
        return None if math.isfinite(value) else f"{where} is {value}"
    if value is None or isinstance(value, str | int):
        return None
    if id(value) in parents:
        return f"{where} contains itself"
    if len(parents) > 2 * _MAX_DEPTH:  # A model and its fields count as two.
        return f"`{spell(path[:3])}` is nested more than {_MAX_DEPTH} deep"

    members: list[tuple[Path, object]]
    if isinstance(value, dict):
        written: dict[str, object] = {}
        for key, member in value.items():
            if not (key is None or isinstance(key, str | int | float)):
                return f"{where} has a key of type {type(key).__name__}"
            name = str.__str__(key) if isinstance(key, str) else json.dumps(key)
            if name in written:
                return f"two keys become `{spell((*path, name))}`"
            written[name] = member
        members = [((*path, name), member) for name, member in written.items()]
    elif isinstance(value, list | tuple):
        members = [((*path, index), member) for index, member in enumerate(value)]
    else:
        try:
            members = [(path, _simplify(value))]
        except _NoJsonFormError as error:
            return f"{where} {error}"
    faults = (_find_fault(member, inner, (*parents, id(value))) for inner, member in members)
    return next(filter(None, faults), None)
