"""Reads server-sent events."""

import json
from dataclasses import dataclass
from typing import Any

from ._errors import ClientError


@dataclass(frozen=True)
class Message:
    id: int | None
    name: str
    data: Any
    has_data: bool


class EventReader:
    """An event counts only once its empty line has come, so one that is cut off is left for the next connection."""

    def __init__(self) -> None:
        self._rest = b""
        self._fields: dict[bytes, bytes] = {}

    def feed(self, piece: bytes) -> list[Message]:
        messages = []
        *lines, self._rest = (self._rest + piece).split(b"\n")
        for line in (line.removesuffix(b"\r") for line in lines):
            if line:
                name, _, value = line.partition(b":")
                self._fields[name] = value.removeprefix(b" ")
            else:
                messages.append(_message(self._fields))
                self._fields = {}
        return messages


def _message(fields: dict[bytes, bytes]) -> Message:
    try:
        number = int(fields[b"id"]) if b"id" in fields else None
        name = fields.get(b"event", b"message").decode()
        return Message(number, name, json.loads(fields.get(b"data", b"null")), has_data=b"data" in fields)
    except ValueError as error:
        raise ClientError(f"the server's stream has an event that is no item: {error}") from None
