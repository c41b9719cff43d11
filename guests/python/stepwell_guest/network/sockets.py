"""Takes the place of `socket.socket`, and of what finds addresses and waits for sockets."""

import errno
import itertools
import select
import selectors
import socket
import sys
import time
from collections.abc import Buffer, Iterable
from typing import Any, NoReturn, Self
from weakref import WeakValueDictionary

from . import wire
from .connection import Connection, wait

# Libraries pass these to `setsockopt`, and WASI's module lacks some.
_OPTIONS = {"SO_KEEPALIVE": 9, "SOL_TCP": 6, "TCP_NODELAY": 1}
_POLLIN, _POLLOUT = getattr(select, "POLLIN", 1), getattr(select, "POLLOUT", 2)

# Above those of any open file.
_descriptors = itertools.count(1 << 20)
_by_descriptor: WeakValueDictionary[int, Socket] = WeakValueDictionary()


class Socket:
    """Its options tune a connection that is the host's, and so change nothing."""

    makefile = socket.socket.makefile
    connection: Connection | None = None

    def __init__(self, family: int = -1, kind: int = -1, proto: int = 0, fileno: None = None, **named: int) -> None:
        self.family = socket.AF_INET if family == -1 else family
        self.type, self.proto = socket.SOCK_STREAM, proto
        is_tcp = self.family in (socket.AF_INET, socket.AF_INET6) and named.get("type", kind) in (-1, self.type)
        if not is_tcp or fileno is not None:
            raise wire.not_http()
        self._timeout = socket.getdefaulttimeout()
        self._descriptor = next(_descriptors)
        self._io_refs = 0
        self._is_closed = False
        _by_descriptor[self._descriptor] = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.release()

    def connect(self, address: tuple[str, int]) -> None:
        """Nothing is sent yet, so a server that cannot be reached shows only when its answer is read."""
        self.connection = Connection(address[0], address[1], self._timeout or None)

    def connect_ex(self, address: tuple[str, int]) -> NoReturn:
        raise _no_probes()

    def connected(self) -> Connection:
        if self.connection is None:
            raise OSError(errno.ENOTCONN, "the socket is not connected")
        return self.connection

    def send(self, data: Buffer, flags: int = 0) -> int:
        self.connected().write(sent := bytes(data))
        return len(sent)

    def sendall(self, data: Buffer, flags: int = 0) -> None:
        self.send(data)

    def recv(self, size: int, flags: int = 0) -> bytes:
        connection = self.connected()
        while not connection.received:
            if connection.error:
                raise connection.error
            if connection.is_at_eof:
                break
            if connection.request_id is None:
                raise wire.not_http()
            if wait([connection], connection.read_timeout(self._timeout)) is None:
                raise TimeoutError("timed out") if self._timeout else BlockingIOError(errno.EAGAIN, "no data yet")
        data = bytes(connection.received[:size])
        if not flags & getattr(socket, "MSG_PEEK", 0):
            del connection.received[:size]
        return data

    def recv_into(self, buffer: Buffer, nbytes: int = 0, flags: int = 0) -> int:
        view = memoryview(buffer).cast("B")
        data = self.recv(nbytes or len(view), flags)
        view[: len(data)] = data
        return len(data)

    def bind(self, *_: object) -> NoReturn:
        raise OSError(errno.ENOTSUP, "a handler cannot listen, nor choose the address that it connects from")

    listen = accept = bind

    def settimeout(self, timeout: float | None) -> None:
        self._timeout = timeout

    def gettimeout(self) -> float | None:
        return self._timeout

    def setblocking(self, flag: bool) -> None:
        self._timeout = None if flag else 0

    def setsockopt(self, *_: object) -> None:
        pass

    def fileno(self) -> int:
        return -1 if self._is_closed and not self._io_refs else self._descriptor

    def getpeername(self) -> tuple[str, int]:
        return self.connected().address

    def getsockname(self) -> tuple[str, int]:
        return ("0.0.0.0", 0)

    def shutdown(self, how: int) -> None:
        self._refuse_probe()
        if how != socket.SHUT_WR:
            self.release()

    def close(self) -> None:
        """A response goes on being read through `makefile` after this."""
        self._is_closed = True
        self._refuse_probe()
        if not self._io_refs:
            self.release()

    def _refuse_probe(self) -> None:
        """To connect and only close is to ask whether a port is open, unless an error has cut the work short."""
        if self.connection and not self.connection.is_used and sys.exception() is None:
            self.release()
            raise _no_probes()

    def _decref_socketios(self) -> None:
        self._io_refs -= 1
        if self._is_closed:
            self.close()

    def release(self) -> None:
        if connection := self.connection:
            self.connection = None
            connection.close()


def _no_probes() -> Exception:
    """No `OSError`, which would be taken for a port that is closed."""
    return NotImplementedError("a handler's socket connects only to send a request; to try a server, send it one")


def _refuse_lookup(*_: object) -> NoReturn:
    raise socket.gaierror(socket.EAI_FAIL, "only the host resolves names, as it sends a request; use the name itself")


def _getaddrinfo(host: str | bytes, port: str | int | None, *hints: int, **named: int) -> list[tuple[Any, ...]]:
    """A name stands for its own address. The host resolves it, and checks what it finds."""
    if socket.SOCK_DGRAM in (*hints[1:2], named.get("type")):
        raise wire.not_http()
    name = host.decode() if isinstance(host, bytes) else host
    number = {"http": 80, "https": 443}.get(str(port)) or int(port or 0)
    return [(socket.AF_INET6 if ":" in name else socket.AF_INET, socket.SOCK_STREAM, 6, "", (name, number))]


def _descriptor(waited: Any) -> int:
    return waited if isinstance(waited, int) else int(waited.fileno())


def _select[T](
    to_read: Iterable[T], to_write: Iterable[T], _: Iterable[T], timeout: float | None = None
) -> tuple[list[T], list[T], list[T]]:
    """Everything can be written to, and all but a connection can be read at once."""
    connections = [(own, getattr(_by_descriptor.get(_descriptor(own)), "connection", None)) for own in to_read]
    writable = list(to_write)
    deadline = None if timeout is None else time.monotonic() + timeout
    while not (readable := [own for own, connection in connections if not connection or connection.is_readable]):
        left = 0 if writable else deadline and max(deadline - time.monotonic(), 0)
        if wait([connection for _, connection in connections if connection], left) is None:
            break
    return readable, writable, []


class _Poll:
    def __init__(self) -> None:
        self._masks: dict[int, int] = {}

    def register(self, waited: Any, mask: int = _POLLIN | _POLLOUT) -> None:
        self._masks[_descriptor(waited)] = mask

    modify = register

    def unregister(self, waited: Any) -> None:
        del self._masks[_descriptor(waited)]

    def poll(self, timeout_ms: float | None = None) -> list[tuple[int, int]]:
        to_read, to_write = ([fd for fd, mask in self._masks.items() if mask & bit] for bit in (_POLLIN, _POLLOUT))
        timeout = None if timeout_ms is None or timeout_ms < 0 else timeout_ms / 1000
        readable, writable, _ = _select(to_read, to_write, [], timeout)
        events = ((fd, _POLLIN * (fd in readable) | _POLLOUT * (fd in writable)) for fd in self._masks)
        return [(fd, event) for fd, event in events if event]


def install() -> None:
    vars(socket).update(_OPTIONS | vars(socket), socket=Socket, getaddrinfo=_getaddrinfo)
    lookups = ["gethostbyname", "gethostbyname_ex", "gethostbyaddr", "getnameinfo"]
    # The C library's name for the machine is `(none)`, which is no host name.
    vars(socket).update(dict.fromkeys(lookups, _refuse_lookup), gethostname=lambda: "localhost")
    vars(select).update(select=_select, poll=_Poll, POLLIN=_POLLIN, POLLOUT=_POLLOUT)
    # It has kept the functions that it found when it was imported.
    setattr(selectors.SelectSelector, "_select", staticmethod(_select))  # noqa: B010 - the stubs lack it.
    vars(selectors).update(DefaultSelector=selectors.SelectSelector)
