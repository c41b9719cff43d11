"""What a socket or an asyncio transport is connected to: one server, by way of the host's `requests`."""

import errno
import math
import time
from collections.abc import Iterable
from functools import cache
from urllib.parse import urlsplit

from wit_world.imports import http, requests

from ..phase import is_loading
from . import wire

TLS_HELLO = b"\x16stepwell\n"
"""What `ssl` writes for a handshake, where it has only buffers and no socket to tell."""

_LONGEST_WAIT_MS = 2**53
_ERRORS = {"timeout": errno.ETIMEDOUT, "broken": errno.ECONNRESET}

_in_flight: dict[int, Connection] = {}


class Connection:
    def __init__(self, host: str, port: int) -> None:
        if is_loading():
            raise OSError(errno.ENETDOWN, "there is no network while the code loads; make requests inside a handler")
        self.address = (host, port)
        self.is_secure = False
        self.is_used = False
        self.received = bytearray()
        self.error: OSError | None = None
        """To be raised once `received` has been read."""
        self.is_at_eof = False
        self.request_id: int | None = None
        self._reader = wire.RequestReader(self.received)
        self._method = ""
        self._is_chunked = False
        self._is_last = False

    @property
    def is_readable(self) -> bool:
        return bool(self.received or self.error or self.is_at_eof)

    def write(self, data: bytes) -> None:
        if not self.is_secure and data.startswith(TLS_HELLO):
            self.is_secure, data = True, data.removeprefix(TLS_HELLO)
        self.is_used |= bool(data)
        try:
            if request := self._reader.feed(data):
                self._reader = wire.RequestReader(self.received)
                self._start(request)
        except OSError as refusal:
            # Some libraries pass over a failed write, and read to learn why.
            self.error = refusal
            raise

    def close(self) -> None:
        if self.request_id is not None:
            requests.abort(self.request_id)
            self._end(None)

    def _start(self, request: wire.Request) -> None:
        host, port = self.address
        if not request.target.startswith("/"):
            raise OSError(errno.ENOTSUP, "a handler cannot choose a proxy; set HTTPS_PROXY for the server")
        if request.header("upgrade"):
            raise wire.not_http()
        named = urlsplit(f"//{request.header('host')}")
        if named.hostname and (named.hostname.strip("."), named.port or port) != (host.lower().strip("."), port):
            raise OSError(
                errno.ENOTSUP, f"a request to {host} cannot have the Host {named.netloc}; put that in its URL"
            )
        # A client may send the next request as soon as it has counted the last body's bytes.
        self.close()
        self.error, self.is_at_eof = None, False
        self._is_last = request.header("connection").lower() == "close"
        authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        url = f"{'https' if self.is_secure else 'http'}://{authority}{request.target}"
        self._method = request.method
        self.request_id = requests.start(
            requests.Request(
                method=request.method,
                url=url,
                headers=request.headers,
                body=request.body,
                timeout_ms=None,
                follow_redirects=False,
                connect_timeout_ms=None,
                decompression=requests.Decompression.NEVER,
            )
        )
        _in_flight[self.request_id] = self

    def _take(self, progress: requests.Progress) -> None:
        match progress:
            case requests.Progress_Head(head):
                framed, self._is_chunked = wire.response_head(self._method, head.status, head.reason, head.headers)
                self.received += framed
            case requests.Progress_Data(data):
                self.received += wire.chunk(data) if self._is_chunked else data
            case requests.Progress_End():
                self.received += wire.LAST_CHUNK if self._is_chunked else b""
                self.is_at_eof = self._is_last
                self._end(None)
            case requests.Progress_Failed(fault):
                self._end(_error(fault))

    def _end(self, error: OSError | None) -> None:
        if self.request_id is not None:
            del _in_flight[self.request_id]
        self.request_id, self.error = None, error or self.error


def _error(fault: http.Fault) -> OSError:
    if fault.code == "connect":
        return _unreachable()(errno.ECONNREFUSED, fault.message)
    return OSError(_ERRORS.get(fault.code, errno.EPROTO), fault.message)


@cache
def _unreachable() -> type[OSError]:
    """`urlopen` turns an error into a `URLError` only while it connects, and here that shows when it reads."""
    from urllib.error import URLError

    class UnreachableError(ConnectionRefusedError, URLError):
        def __init__(self, code: int, message: str) -> None:
            OSError.__init__(self, code, message)
            self.reason = ConnectionRefusedError(code, message)

        __str__ = OSError.__str__

    return UnreachableError


def wait(connections: Iterable[Connection], timeout: float | None) -> Connection | None:
    """Gives the one whose request has made progress, or `None` after `timeout` seconds."""
    among = [own.request_id for own in connections if own.request_id is not None]
    if not among:
        if timeout is None:
            raise RuntimeError("the handler waits for something that can never happen: no request or timer is left")
        if timeout > 0:
            time.sleep(timeout)
        return None
    timeout_ms = None if timeout is None else math.ceil(min(timeout * 1000, _LONGEST_WAIT_MS))
    if (arrived := requests.next(among, timeout_ms)) is None:
        return None
    connection = _in_flight[arrived[0]]
    connection._take(arrived[1])
    return connection


def forget_last_run() -> None:
    """The host has aborted what it left open, but a reused instance's pools may still hold those connections."""
    for connection in list(_in_flight.values()):
        connection._end(OSError(errno.ECONNRESET, "the run that made this request has ended"))
