"""The operations on domain events."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from ._base import SHORTEST_POLL, Operations, encode, read
from ._event_stream import EventReader
from ._records import Event, EventGap


@dataclass(frozen=True)
class _Published:
    event_id: str


class EventOperations(Operations):
    async def publish_event(self, namespace: str, name: str, payload: Any = None, *, id: str | None = None) -> str:
        """Publishes a durable event, once for each `id`, and gives its `event_id`."""
        payload = {} if payload is None else payload
        # With an id, it is safe to send again when the answer is lost.
        event = {"namespace": namespace, "name": name, "payload": payload, "id": str(uuid4()) if id is None else id}
        answer = await self._transport.send_with_retries("POST", "/v1/events", {}, encode(event), is_idempotent=True)
        return read(_Published, answer).event_id

    async def stream_events(
        self, *, namespace: str | None = None, name: str | None = None, after: int | None = None
    ) -> AsyncGenerator[Event | EventGap, None]:
        """The durable events from now on, or after that id, without end. In `name`, `*` stands for any text.

        A connection that breaks is opened again, and no event comes twice.
        """
        while True:
            query, reader = {"namespace": namespace, "name": name, "after": after}, EventReader()
            async with aclosing(self._transport.stream("/v1/events", query)) as pieces:
                async for piece in pieces:
                    for message in reader.feed(piece or b""):
                        after = after if message.id is None else message.id
                        if message.name == "gap":
                            yield read(EventGap, message.data)
                        elif isinstance(message.data, dict):
                            yield read(Event, {**message.data, "id": message.id})
            await self._transport.sleep(SHORTEST_POLL)
