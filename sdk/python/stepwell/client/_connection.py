"""HTTP/1.1 on either kind of socket. The standard library's has no `async` form."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ._origin import Origin
from ._sockets import Socket

AnySocket = TypeVar("AnySocket", bound=Socket)
Timeout = Callable[[], float | None]
"""The seconds that the next wait may take."""

_MAX_HEAD_BYTES = 262_144
_status_line = re.compile(r"HTTP/1\.([01]) ([0-9]{3})(?: (.*))?").fullmatch
_chunk_line = re.compile(rb"([0-9a-fA-F]{1,16}) *(?:;.*)?").fullmatch
_is_length = re.compile(r"[0-9]{1,19}").fullmatch


class UnsentError(OSError):
    """The server cannot have had the whole request. Its cause says why."""


@dataclass(slots=True)
class Head:
    status: int
    reason: str
    headers: list[tuple[str, str]]
    """Names are in lower case."""

    def get(self, wanted: str) -> str | None:
        return next((value for name, value in self.headers if name == wanted), None)


class Connection(Generic[AnySocket]):
    """One exchange at a time. It connects at its first, and failures are `OSError`."""

    def __init__(self, kind: type[AnySocket], origin: Origin, timeout: Timeout) -> None:
        self.socket: AnySocket | None = None
        self.timeout = timeout
        self.stays_open = False
        """Whether the server takes another request after this answer."""
        self._kind = kind
        self._origin = origin
        self._buffer = b""
        self._left: int | None = 0
        """Of the body, or of its chunk. `None` if the body lasts as long as the connection."""
        self._has_chunks = False

    async def open(self) -> AnySocket:
        if self.socket is None:
            try:
                return await self._connect()
            except OSError as error:
                raise UnsentError(str(error) or type(error).__name__) from error
        return self.socket

    async def _connect(self) -> AnySocket:
        origin, proxy = self._origin, self._origin.proxy
        peer = proxy or origin
        self.socket = socket = await self._kind.connect(peer.host, peer.port, self.timeout())
        if proxy and origin.is_secure:
            tunnel = f"CONNECT {origin.address} HTTP/1.1\r\nHost: {origin.address}\r\n{_credentials(proxy)}\r\n"
            await socket.send(tunnel.encode(), self.timeout())
            if (head := await self._read_head("CONNECT")).status != 200:
                raise ConnectionError(f"the proxy answered {head.status} {head.reason}")
        if (secured := origin if origin.is_secure else peer).is_secure:
            await socket.start_tls(secured.tls, secured.host, self.timeout())
        return socket

    async def request(self, method: str, target: str, headers: str, body: bytes | None) -> Head:
        """`headers` has whole lines. The caller has checked them, the method and the target."""
        origin, socket = self._origin, self.socket or await self.open()
        if origin.proxy and not origin.is_secure:
            target, headers = f"http://{origin.authority}{target}", headers + _credentials(origin.proxy)
        if body is not None:
            headers += f"Content-Length: {len(body)}\r\n"
        head = f"{method} {target} HTTP/1.1\r\nHost: {origin.authority}\r\n{headers}\r\n"
        try:
            await socket.send(head.encode() + (body or b""), self.timeout())
        except TimeoutError as error:
            raise UnsentError("timed out") from error
        except OSError as error:
            # A server that refuses a large body answers, and closes without reading the rest.
            try:
                answer = await self._read_head(method)
            except OSError:
                raise UnsentError(str(error)) from error
            self.stays_open = False
            return answer
        return await self._read_head(method)

    async def _read_head(self, method: str) -> Head:
        first, *lines = (await self._read_until(b"\r\n\r\n")).decode("latin-1").split("\r\n")
        if not (found := _status_line(first)):
            raise ConnectionError("the answer is not HTTP/1.1")
        status = int(found[2])
        if status < 200:
            return await self._read_head(method)
        headers = [(name.lower(), value.strip(" \t")) for name, _, value in (line.partition(":") for line in lines)]
        named = dict(headers)
        self._has_chunks, self._left = False, 0
        if method == "HEAD" or status in (204, 304):
            pass
        elif named.get("transfer-encoding", "").lower().endswith("chunked"):
            self._has_chunks = True
        elif (length := named.get("content-length")) is None:
            self._left = None
        elif _is_length(length):
            self._left = int(length)
        else:
            raise ConnectionError("the answer's `Content-Length` is no number")
        self.stays_open = found[1] == "1" and self._left is not None and named.get("connection", "").lower() != "close"
        return Head(status, found[3] or "", headers)

    async def read_body(self) -> bytes:
        pieces = []
        while piece := await self.read_piece():
            pieces.append(piece)
        return b"".join(pieces)

    async def read_piece(self) -> bytes:
        """What has arrived of the body. Empty at its end; a body that is cut off raises."""
        if self._left == 0 and self._has_chunks:
            await self._begin_chunk()
        if self._left == 0:
            return b""
        arrived = self._buffer or await self._receive(may_end=self._left is None)
        piece = arrived[: self._left]
        self._buffer = arrived[len(piece) :]
        if self._left is not None:
            self._left -= len(piece)
        return piece

    async def _begin_chunk(self) -> None:
        # An empty line is the end of the chunk before.
        line = await self._read_until(b"\r\n") or await self._read_until(b"\r\n")
        if not (found := _chunk_line(line)):
            raise ConnectionError("the answer has a malformed chunk")
        self._left = int(found[1], 16)
        if self._left == 0:
            self._has_chunks = False
            while await self._read_until(b"\r\n"):
                pass  # A trailer.

    async def _read_until(self, mark: bytes) -> bytes:
        while mark not in self._buffer:
            if len(self._buffer) > _MAX_HEAD_BYTES:
                raise ConnectionError("the answer's head is too long")
            self._buffer += await self._receive()
        text, _, self._buffer = self._buffer.partition(mark)
        return text

    async def _receive(self, *, may_end: bool = False) -> bytes:
        piece = await self.socket.receive(self.timeout()) if self.socket else b""
        if not (piece or may_end):
            raise ConnectionError("the connection was closed before the whole answer had come")
        return piece

    def close(self) -> None:
        if self.socket:
            self.socket.close()


def _credentials(proxy: Origin) -> str:
    return f"Proxy-Authorization: {proxy.authorization}\r\n" if proxy.authorization else ""
