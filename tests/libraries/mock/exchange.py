"""What a route is given, and what it answers."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from email.message import Message
from typing import Any
from urllib.parse import parse_qsl, urlsplit

# A handler has only its placeholder, so a route that sees it shows that the host swapped them.
API_KEY = "mock-key-5f0c2d7e91b84a63"


@dataclass
class Request:
    method: str
    target: str
    headers: Message
    body: bytes

    @property
    def path(self) -> str:
        return urlsplit(self.target).path

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(urlsplit(self.target).query, keep_blank_values=True))

    @property
    def fields(self) -> Any:
        """The body, as JSON or as a form."""
        is_json = "json" in self.headers.get("content-type", "")
        return json.loads(self.body) if is_json else dict(parse_qsl(self.body.decode()))

    @property
    def has_key(self) -> bool:
        return API_KEY in (self.headers.get("x-api-key"), self.headers.get("authorization", "").partition(" ")[2])


@dataclass
class Reply:
    pieces: list[bytes]
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, value: Any, status: int = 200, **headers: str) -> "Reply":
        return cls([json.dumps(value).encode()], status, {"content-type": "application/json", **headers})

    @classmethod
    def events(cls, events: Iterable[str]) -> "Reply":
        return cls([f"{event}\n\n".encode() for event in events], headers={"content-type": "text/event-stream"})


UNAUTHORIZED = Reply.json({"error": {"type": "authentication_error", "message": "The key is wrong."}}, 401)
