"""The worker's persistent connections to the server."""

import random
from collections.abc import Iterator
from contextlib import suppress

from ..client._connection import Connection, Head
from ..client._server import Server, api_error
from ..client._sockets import BlockingSocket, finish

Link = Connection[BlockingSocket]

ANSWER_SECONDS = 15
"""How long the server may take, beside a poll's wait."""

_FIRST_PAUSE = 0.05


class Node:
    """Any thread may send. The protocol's requests are all safe to send twice."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self._headers = f"{server.headers}Content-Type: application/json\r\n"
        self._idle: list[Link] = []
        self._is_closed = False

    def connection(self, timeout: float) -> Link:
        return Connection(BlockingSocket, self.server.origin, lambda: timeout)

    def post(self, path: str, body: bytes, timeout: float) -> tuple[int, bytes]:
        """Gives a 2xx status and its body, or raises `ClientError`."""
        try:
            head, answer = self._post(self.server.target(path), body, timeout)
        except OSError as error:
            # The path has the claim, which is no business of a log's.
            raise self.server.network_error("POST", "/v1/claims", error) from error
        if head.status >= 300:
            raise api_error(head, answer)
        return head.status, answer

    def _post(self, target: str, body: bytes, timeout: float) -> tuple[Head, bytes]:
        # The server may have closed an idle connection, and that is worth no pause.
        with suppress(IndexError, ConnectionError):
            connection = self._idle.pop()
            connection.timeout = lambda: timeout
            return self._exchange_and_keep(connection, target, body)
        return self._exchange_and_keep(self.connection(timeout), target, body)

    def _exchange_and_keep(self, connection: Link, target: str, body: bytes) -> tuple[Head, bytes]:
        try:
            answer = self.exchange(connection, target, body)
        except OSError:
            connection.close()
            self._close_idle()  # They are no younger.
            raise
        if connection.stays_open:
            self._idle.append(connection)
        else:
            connection.close()
        if self._is_closed:
            self._close_idle()
        return answer

    def exchange(self, connection: Link, target: str, body: bytes) -> tuple[Head, bytes]:
        """Raises `OSError`."""
        head = finish(connection.request("POST", target, self._headers, body))
        return head, finish(connection.read_body())

    def close(self) -> None:
        self._is_closed = True
        self._close_idle()

    def _close_idle(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()


def pauses(longest: float) -> Iterator[float]:
    """Between tries: they double, with jitter so that the workers of a restarted node do not all come at once."""
    pause = _FIRST_PAUSE
    while True:
        pause = min(pause, longest)
        yield pause * random.uniform(0.5, 1)
        pause *= 2
