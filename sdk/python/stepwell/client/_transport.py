"""One request to the API, and the pauses between tries."""

import json
import random
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from http import HTTPStatus
from typing import Any, TypeVar

from ._connection import Connection, Head
from ._errors import ApiError, ClientError
from ._server import Server, api_error
from ._sockets import Socket

Answer = TypeVar("Answer")
Query = Mapping[str, Any]

_JSON = "application/json"
_EVENTS = "text/event-stream"
_LONGEST_BACKOFF = 10
_LONGEST_RETRY_AFTER = 300


class Transport:
    """Each request has its own connection, so threads, forks and loops may share a transport, and none is closed."""

    def __init__(self, sockets: type[Socket], server: Server, timeout: float, retries: int, backoff: float) -> None:
        self.sleep = sockets.sleep
        self._sockets = sockets
        self._server = server
        self._timeout = timeout
        self._retries = retries
        self._backoff = backoff

    async def send(self, method: str, path: str, query: Query, body: bytes | None = None) -> Any:
        """Tries once, and gives the parsed answer."""
        connection, head = await self._open(method, path, query, body, _JSON)
        with closing(connection), self._network_errors(method, path):
            text = await connection.read_body()
        try:
            return json.loads(text)
        except ValueError:
            raise self._invalid(head, "is not JSON") from None

    async def send_with_retries(
        self, method: str, path: str, query: Query, body: bytes | None = None, *, is_idempotent: bool = False
    ) -> Any:
        return await self._retry(lambda: self.send(method, path, query, body), is_idempotent or method == "GET")

    async def stream(self, path: str, query: Query) -> AsyncGenerator[bytes | None, None]:
        """Connects, with retries. Gives the body's pieces as they arrive, and then `None` unless it was cut off."""
        connection, head = await self._retry(lambda: self._open("GET", path, query, None, _EVENTS), is_idempotent=True)
        with closing(connection):
            if head.status != HTTPStatus.NO_CONTENT and not (head.get("content-type") or "").startswith(_EVENTS):
                raise self._invalid(head, "is no event stream")
            try:
                while piece := await connection.read_piece():
                    yield piece
            except OSError:
                return
        yield None

    async def _open(
        self, method: str, path: str, query: Query, body: bytes | None, accept: str
    ) -> tuple[Connection[Socket], Head]:
        timeout = self._timeout + (query.get("wait") or 0)
        connection = Connection(self._sockets, self._server.origin, lambda: timeout)
        headers = f"{self._server.headers}Content-Type: {_JSON}\r\nAccept: {accept}\r\nConnection: close\r\n"
        try:
            with self._network_errors(method, path):
                head = await connection.request(method, self._server.target(path, query), headers, body)
                if not 200 <= head.status < 300:
                    raise api_error(head, await connection.read_body())
        except BaseException:
            connection.close()
            raise
        return connection, head

    def _invalid(self, head: Head, complaint: str) -> ApiError:
        return ApiError(head.status, "INVALID_RESPONSE", f"the answer from {self._server.url} {complaint}")

    @contextmanager
    def _network_errors(self, method: str, path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._server.network_error(method, path, error) from error

    async def _retry(self, send: Callable[[], Awaitable[Answer]], is_idempotent: bool) -> Answer:
        """Repeats an idempotent request after any passing failure, and another only if it cannot have taken effect."""
        failures = 0
        while True:
            try:
                return await send()
            except ClientError as error:
                failures += 1
                if (error.may_have_taken_effect and not is_idempotent) or not await self.pause_after(error, failures):
                    raise

    async def pause_after(self, error: ClientError, failures: int) -> bool:
        """Sleeps until the next try is due, or says at once that there is none."""
        asked = error.retry_after if isinstance(error, ApiError) else None
        if not error.is_transient or failures > self._retries or (asked or 0) > _LONGEST_RETRY_AFTER:
            return False
        backoff = min(self._backoff * 2 ** (failures - 1), _LONGEST_BACKOFF) * random.uniform(0.5, 1)
        await self.sleep(backoff if asked is None else asked)
        return True
