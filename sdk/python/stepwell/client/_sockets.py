"""The two ways to wait, so that all else is written once, as coroutines.

On blocking sockets those coroutines never suspend, and `finish` runs them with no event loop.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Protocol, Self, TypeVar

Result = TypeVar("Result")

_PIECE_BYTES = 65_536


class Socket(Protocol):
    """Failures are `OSError`. A timeout is in seconds, and `None` is none."""

    @classmethod
    async def connect(cls, host: str, port: int, timeout: float | None) -> Self: ...

    @staticmethod
    async def sleep(seconds: float) -> None: ...

    async def start_tls(self, context: ssl.SSLContext, host: str, timeout: float | None) -> None: ...

    async def send(self, data: bytes, timeout: float | None) -> None: ...

    async def receive(self, timeout: float | None) -> bytes:
        """Empty once the other side has closed."""

    def close(self) -> None: ...


def finish(coroutine: Coroutine[Any, Any, Result]) -> Result:
    """Runs a coroutine that waits only through `BlockingSocket`."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: Result = end.value
        return result
    coroutine.close()
    raise RuntimeError("a blocking call tried to suspend")


class BlockingSocket:
    def __init__(self, raw: socket.socket) -> None:
        self._raw = raw

    @classmethod
    async def connect(cls, host: str, port: int, timeout: float | None) -> Self:
        raw = socket.create_connection((host, port), timeout)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return cls(raw)

    @staticmethod
    async def sleep(seconds: float) -> None:
        time.sleep(seconds)

    async def start_tls(self, context: ssl.SSLContext, host: str, timeout: float | None) -> None:
        self._raw = context.wrap_socket(self._within(timeout), server_hostname=host)

    async def send(self, data: bytes, timeout: float | None) -> None:
        self._within(timeout).sendall(data)

    async def receive(self, timeout: float | None) -> bytes:
        return self._within(timeout).recv(_PIECE_BYTES)

    def close(self) -> None:
        self._raw.close()

    def shut_down(self, how: int) -> None:
        """For another thread than the one that waits."""
        with suppress(OSError):
            # A TLS socket's own method would also stop decrypting what is still to come.
            socket.socket.shutdown(self._raw, how)

    def _within(self, timeout: float | None) -> socket.socket:
        if self._raw.gettimeout() != timeout:  # Setting it is a system call.
            self._raw.settimeout(timeout)
        return self._raw


class AsyncioSocket:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def connect(cls, host: str, port: int, timeout: float | None) -> Self:
        async with asyncio.timeout(timeout):
            return cls(*await asyncio.open_connection(host, port))

    @staticmethod
    async def sleep(seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def start_tls(self, context: ssl.SSLContext, host: str, timeout: float | None) -> None:
        async with asyncio.timeout(timeout):
            await self._writer.start_tls(context, server_hostname=host)

    async def send(self, data: bytes, timeout: float | None) -> None:
        self._writer.write(data)
        async with asyncio.timeout(timeout):
            await self._writer.drain()

    async def receive(self, timeout: float | None) -> bytes:
        async with asyncio.timeout(timeout):
            return await self._reader.read(_PIECE_BYTES)

    def close(self) -> None:
        self._writer.transport.abort()
