"""The long poll for claims."""

import socket
import time
from urllib.parse import quote

from ..client._errors import ApiError
from ..client._server import api_error, path_of
from ..client._sockets import finish
from ._node import ANSWER_SECONDS, Link, Node
from ._protocol import Claim, read_claims

_WAIT_SECONDS = 20
_SHORTEST_WAIT = 0.1
_MAX_CLAIMS = 100
_REMEDIES = {
    401: "give the worker a key, in STEPWELL_API_KEY or as `api_key`",
    403: "the worker's key needs the permission `workers:run`, and this namespace",
    404: "check the server's address, and that its version has workers",
}


class Poller:
    """One thread polls, on a connection of its own."""

    def __init__(self, node: Node, namespace: str, queue: str, name: str) -> None:
        self._node = node
        self._path = path_of("queues", namespace, queue, "claims")
        self._target = f"{node.server.target(self._path)}?worker={quote(name, safe='')}"
        self._connection: Link | None = None
        self._is_interrupted = False
        self._was_turned_away = False

    def poll(self, free_slots: int, *, waits: bool) -> list[Claim]:
        """Raises `ClientError`."""
        began = time.monotonic()
        claims = self._poll(free_slots, waits=waits)
        is_turned_away = waits and not claims and time.monotonic() - began < _SHORTEST_WAIT
        # A node that is shutting down answers every poll at once.
        if is_turned_away and self._was_turned_away:
            time.sleep(_SHORTEST_WAIT)
        self._was_turned_away = is_turned_away
        return claims

    def _poll(self, free_slots: int, *, waits: bool) -> list[Claim]:
        target = f"{self._target}&max={min(free_slots, _MAX_CLAIMS)}&wait={_WAIT_SECONDS if waits else 0}"
        connection = self._connection = self._connection or self._node.connection(_WAIT_SECONDS + ANSWER_SECONDS)
        is_new = connection.socket is None
        try:
            if is_new:
                finish(connection.open())
            if self._is_interrupted:
                return []
            head, body = self._node.exchange(connection, target, b"")
        except OSError as error:
            self.close()
            if self._is_interrupted:
                return []
            # The server closes a connection that lies idle while every slot is taken.
            if isinstance(error, ConnectionError) and not is_new:
                return self._poll(free_slots, waits=waits)
            raise self._node.server.network_error("POST", self._path, error) from error
        if not connection.stays_open:
            self.close()
        if head.status != 200:
            refusal = api_error(head, body)
            if remedy := _REMEDIES.get(head.status):
                raise ApiError(head.status, refusal.code, f"{refusal.message.rstrip('.')}; {remedy}")
            raise refusal
        try:
            return read_claims(body)
        except ValueError as error:
            raise ApiError(head.status, "INVALID_RESPONSE", f"the answer to a poll is unusable: {error}") from None

    def interrupt(self) -> None:
        """Ends the poll in flight, from another thread. Claims that are already on their way still arrive."""
        self._is_interrupted = True
        if (connection := self._connection) and connection.socket:
            connection.socket.shut_down(socket.SHUT_WR)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None
