"""A connection as asyncio's protocols want it."""

import asyncio
from collections.abc import Buffer

from .sockets import Socket


class Transport(asyncio.Transport):
    def __init__(self, sock: Socket, protocol: asyncio.Protocol, reading: dict[Transport, None]) -> None:
        """It keeps itself in `reading` while its protocol wants data. A dict, as a replay needs the same order."""
        super().__init__({"socket": sock, "peername": sock.getpeername(), "sockname": sock.getsockname()})
        self.connection = sock.connected()
        self._socket = sock
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._opener = asyncio.current_task()
        self._reading = reading
        self._is_closing = False
        reading[self] = None

    def deliver(self) -> None:
        if self.is_reading() and (data := bytes(self.connection.received)):
            self.connection.received.clear()
            self._protocol.data_received(data)
        if self.is_reading() and (self.connection.error or self.connection.is_at_eof):
            self._close(self.connection.error)

    def write(self, data: Buffer) -> None:
        self.connection.write(bytes(data))
        self._deliver_soon()

    def is_reading(self) -> bool:
        return self in self._reading

    def pause_reading(self) -> None:
        self._reading.pop(self, None)

    def resume_reading(self) -> None:
        if not self._is_closing:
            self._reading[self] = None
            self._deliver_soon()

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        """A write never waits."""

    def get_write_buffer_size(self) -> int:
        return 0

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        """A request says itself where it ends."""

    def is_closing(self) -> bool:
        return self._is_closing

    def close(self) -> None:
        self._close(None)

    abort = close

    def _deliver_soon(self) -> None:
        if self.connection.is_readable:
            self._loop.call_soon(self.deliver)

    def _close(self, error: OSError | None) -> None:
        if not self._is_closing:
            self._is_closing = True
            self.pause_reading()
            self._loop.call_soon(self._protocol.connection_lost, error)
            # A cancelled request may leave a connection on which nothing was sent, and that was no probe of a port.
            if asyncio.current_task(self._loop) is not self._opener or (self._opener and self._opener.cancelling()):
                self._socket.release()
            self._socket.close()
