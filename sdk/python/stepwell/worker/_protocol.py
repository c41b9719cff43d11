"""The bodies of the worker protocol. Payloads pass as text, so that no number changes on the way."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from json import loads
from typing import Any

from .._run import Failure, Success

# It only finds where a value ends, so it makes no numbers: Python refuses an integer of more than 4,300 digits.
_scan = json.JSONDecoder(parse_int=str, parse_float=str).raw_decode
# Most values are a short string, a count or null, and taking those here saves a third of the time.
_next_member = re.compile(r'\s*[{,]\s*"([^"\\]*(?:\\.[^"\\]*)*)"\s*:\s*("[^"\\]{0,99}"|(?:\d+|null)(?=,))?').match
_next_item = re.compile(r"\s*[\[,]\s*(?=[^\]\s])").match
_end_of_object = re.compile(r"\s*(?:\{\s*)?\}").match
_end_of_list = re.compile(r"\s*(?:\[\s*)?\]").match

# For each member that is read further, how: a list of one shape for a list's items, or the shape of its members.
_Shape = Mapping[str, "_Shape"] | list["_Shape"]
_CALL: _Shape = {"dependency_results": {}, "checkpoint": {}}

_MAX_TEXT = 64 << 10
"""Characters in each text of a failure. A node keeps fewer, and would refuse a body past its limit whole."""

quoted = json.JSONEncoder().encode
"""As JSON in ASCII, which is also safe for a lone surrogate."""


@dataclass(slots=True)
class SavedCheckpoint:
    cursor: str
    items_processed: int
    accumulated_results: str | None


class Call:
    """The WIT's `call`, with the ancestors' results and the task's cause."""

    def __init__(self, members: dict[str, Any]) -> None:
        self.callable = _string(members["callable"])
        self.method = _string(members["method"])
        self.resolver = _string(resolver) if (resolver := _optional(members, "resolver")) else None
        self.task_uuid = _string(members["task_uuid"])
        self.step_uuid = _string(members["step_uuid"])
        self.correlation_id = _string(members["correlation_id"])
        self.step_name = _string(members["step_name"])
        self.attempt = int(members["attempt"])
        self.max_attempts = int(members["max_attempts"])
        self.context: str = members["context"]
        self.config: str = members["config"]
        self.inputs = _optional(members, "inputs")
        self.cause = _optional(members, "cause")
        self.dependency_results: dict[str, str] = members.get("dependency_results") or {}
        self.checkpoint: SavedCheckpoint | None = None
        if saved := members.get("checkpoint"):
            results = _optional(saved, "accumulated_results")
            self.checkpoint = SavedCheckpoint(saved["cursor"], int(saved.get("items_processed", 0)), results)


@dataclass(slots=True)
class Claim:
    id: str
    lease_seconds: float
    call: Call


def read_claims(body: bytes) -> list[Claim]:
    """Raises `ValueError`, as does `read_publishers`."""
    try:
        claims = _split(body.decode(), 0, [{"call": _CALL}])[0]
        return [Claim(_string(each["claim"]), float(each["lease_seconds"]), Call(each["call"])) for each in claims]
    except (KeyError, TypeError) as error:
        raise ValueError(f"it is no list of claims: {error!r}") from None


def read_publishers(body: bytes) -> list[Call]:
    try:
        return [Call(members) for members in _split(body.decode(), 0, {"publishers": [_CALL]})[0]["publishers"]]
    except (KeyError, TypeError) as error:
        raise ValueError(f"it has no list of publishers: {error!r}") from None


def _split(text: str, at: int, shape: _Shape) -> tuple[Any, int]:
    """The list or the object at `at`, with what `shape` does not name left as JSON text; and where it ends."""
    if text.startswith("null", at):
        return None, at + 4
    parts: Any
    if isinstance(shape, list):
        parts = []
        while found := _next_item(text, at):
            item, at = _split(text, found.end(), shape[0])
            parts.append(item)
    else:
        parts = {}
        while found := _next_member(text, at):
            name, plain = found.groups()
            if "\\" in name:
                name = loads(f'"{name}"')
            if name in shape:
                parts[name], at = _split(text, found.start(2) if plain else found.end(), shape[name])
            elif plain:
                parts[name], at = plain, found.end()
            else:
                at = _scan(text, found.end())[1]
                parts[name] = text[found.end() : at]
    if not (end := (_end_of_list if isinstance(shape, list) else _end_of_object)(text, at)):
        raise ValueError(f"it has something unexpected at character {at}")
    return parts, end.end()


def _string(text: str) -> str:
    return loads(text) if "\\" in text else text[1:-1]


def _optional(members: dict[str, str], name: str) -> str | None:
    text = members.get(name)
    return None if text == "null" else text


Members = dict[str, str | None]
"""A body, with each value as JSON text. One that is `None` is left out."""


def object_of(members: Members) -> str:
    return "{" + ",".join([f'"{name}":{value}' for name, value in members.items() if value is not None]) + "}"


def list_of(items: Iterable[str]) -> str:
    return f"[{','.join(items)}]"


def completion(success: Success) -> Members:
    members: Members = {"result": success.value, "metadata": success.metadata}
    if success.route is not None:
        members["route"] = quoted(success.route)
    elif plan := success.plan:
        cursors = (
            f'{{"batch_id":{quoted(batch_id)},"start_cursor":{start},"end_cursor":{end},"batch_size":{size}}}'
            for batch_id, start, end, size in plan.encoded
        )
        members["batches"] = object_of({"worker_template": quoted(plan.worker_template), "cursors": list_of(cursors)})
    return members


def quoted_briefly(value: object) -> str:
    """For the parts of a failure."""
    return quoted(value[:_MAX_TEXT] if isinstance(value, str) else value)


def failure_report(failure: Failure) -> Members:
    names = ("message", "retryable", "error_type", "error_code", "retry_after_ms", "backtrace")
    members: Members = {name: quoted_briefly(value) for name in names if (value := getattr(failure, name)) is not None}
    return members | {"metadata": failure.metadata}
