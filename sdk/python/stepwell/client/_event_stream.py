"""Reads a task's stream from server-sent events."""

import json
from collections.abc import Iterable, Iterator

from ._errors import ClientError
from ._records import StreamItem


def read_items(pieces: Iterable[bytes]) -> Iterator[StreamItem]:
    """An event counts only once its empty line has come, so one that is cut off is left for the next connection."""
    fields: dict[bytes, bytes] = {}
    for line in _lines(pieces):
        if line:
            name, _, value = line.partition(b":")
            fields[name] = value.removeprefix(b" ")
            continue
        if b"id" in fields and b"data" in fields:
            yield _item(fields)
        fields = {}


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        *lines, rest = (rest + piece).split(b"\n")
        yield from (line.removesuffix(b"\r") for line in lines)


def _item(fields: dict[bytes, bytes]) -> StreamItem:
    try:
        name = fields.get(b"event", b"message").decode()
        return StreamItem(id=int(fields[b"id"]), name=name, data=json.loads(fields[b"data"]))
    except ValueError as error:
        raise ClientError(f"the server's stream has an event that is no item: {error}") from None
