"""What a socket or an asyncio transport is connected to: one server, by way of the host's `requests`."""

import errno
import math
import time
from collections.abc import Iterable, Sequence
from urllib.parse import urlsplit

from wit_world.imports import requests

from .. import waits
from ..phase import is_loading
from . import wire

TLS_HELLO = b"\x16stepwell\n"
"""What `ssl` writes for a handshake, where it has only buffers and no socket to tell."""

_LONGEST_WAIT_MS = 2**53
# These requests have no limit on the whole exchange, so `timeout` is the host's own on connecting.
_CONNECT_ERRORS = {"connect": errno.ECONNREFUSED, "connect_timeout": errno.ETIMEDOUT, "timeout": errno.ETIMEDOUT}
_ERRORS = {**_CONNECT_ERRORS, "broken": errno.ECONNRESET}
_CONNECT_GRACE_SECONDS = 0.1

_in_flight: dict[int, Connection] = {}


class Connection:
    def __init__(self, host: str, port: int, connect_timeout: float | None) -> None:
        if is_loading():
            raise OSError(errno.ENETDOWN, "there is no network while the code loads; make requests inside a handler")
        self.address = (host, port)
        self.connect_timeout = connect_timeout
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
        self._has_head = False

    @property
    def is_readable(self) -> bool:
        return bool(self.received or self.error or self.is_at_eof)

    def read_timeout(self, timeout: float | None) -> float | None:
        """The first read also waits for the host to connect. Given one timeout for both, connecting must fail first."""
        if self._has_head or not (timeout and self.connect_timeout) or timeout < self.connect_timeout:
            return timeout
        return max(timeout, self.connect_timeout + _CONNECT_GRACE_SECONDS)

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
        self.error, self.is_at_eof, self._has_head = None, False, False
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
                connect_timeout_ms=_milliseconds(self.connect_timeout),
                decompression=requests.Decompression.NEVER,
            )
        )
        _in_flight[self.request_id] = self

    def _take(self, progress: requests.Progress) -> None:
        match progress:
            case requests.Progress_Head(head):
                framed, self._is_chunked = wire.response_head(self._method, head.status, head.reason, head.headers)
                self.received += framed
                self._has_head = True
            case requests.Progress_Data(data):
                self.received += wire.chunk(data) if self._is_chunked else data
            case requests.Progress_End():
                self.received += wire.LAST_CHUNK if self._is_chunked else b""
                self.is_at_eof = self._is_last
                self._end(None)
            case requests.Progress_Failed(fault):
                self._end(OSError(_ERRORS.get(fault.code, errno.EPROTO), fault.message))

    def _end(self, error: OSError | None) -> None:
        if self.request_id is not None:
            del _in_flight[self.request_id]
        self.request_id, self.error = None, error or self.error


def connect_failure(error: BaseException | None) -> OSError | None:
    """The failure to connect that `error` is, or that caused it."""
    while error:
        if isinstance(error, OSError) and error.errno in _CONNECT_ERRORS.values():
            return error
        error = error.__cause__
    return None


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else math.ceil(min(seconds * 1000, _LONGEST_WAIT_MS))


def wait(connections: Iterable[Connection], timeout: float | None, wait_ids: Sequence[int] = ()) -> Connection | None:
    """Gives the one whose request has made progress; or `None`, after `timeout` seconds or when a wait has ended."""
    among = [own.request_id for own in connections if own.request_id is not None]
    among += wait_ids
    if not among:
        if timeout is None:
            raise RuntimeError("the handler waits for something that can never happen: no request or timer is left")
        if timeout > 0:
            time.sleep(timeout)
        return None
    if (arrived := requests.next(among, _milliseconds(timeout))) is None:
        return None
    if arrived[0] in wait_ids:
        waits.deliver(*arrived)
        return None
    connection = _in_flight[arrived[0]]
    connection._take(arrived[1])
    return connection


def forget_last_run() -> None:
    """The host has aborted what it left open, but a reused instance's pools may still hold those connections."""
    for connection in list(_in_flight.values()):
        connection._end(OSError(errno.ECONNRESET, "the run that made this request has ended"))
