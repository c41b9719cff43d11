"""An event loop on timers and the host's requests and waits. The standard one needs a real socket pair."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from stepwell._numbers import LONGEST_WAIT_SECONDS

from . import waits
from .network.connection import wait
from .network.sockets import Socket
from .network.transport import Transport
from .stdlib import processes
from .stdlib.threads import call_apart


class _Selector:
    def __init__(self) -> None:
        self.reading: dict[Transport, None] = {}

    def select(self, timeout: float | None) -> list[Transport]:
        if timeout == 0 and not (self.reading or waits.awaited):
            return []
        # A wait ends in here, so its task wakes before any timer that is due, and a signal wins over a timeout.
        ready = wait((transport.connection for transport in self.reading), timeout, waits.pending())
        return [transport for transport in self.reading if transport.connection is ready]


class _EventLoop(asyncio.BaseEventLoop):
    def __init__(self) -> None:
        super().__init__()
        self._selector = _Selector()

    def _process_events(self, events: list[Transport]) -> None:
        for transport in events:
            self.call_soon(transport.deliver)

    async def sock_connect(self, sock: Any, address: Any) -> None:
        sock.connect(address)

    async def create_connection(  # type: ignore[override]
        self, protocol_factory: Callable[[], asyncio.Protocol], host: str = "", port: int = 0, **options: Any
    ) -> tuple[Transport, asyncio.Protocol]:
        if (sock := options.get("sock")) is None:
            sock = Socket()
            sock.setblocking(False)
            if options.get("local_addr"):
                sock.bind(options["local_addr"])
            sock.connect((host, port))
        sock.connected().is_secure |= bool(options.get("ssl"))
        protocol = protocol_factory()
        transport = Transport(sock, protocol, self._selector.reading)
        protocol.connection_made(transport)
        return transport, protocol

    def _write_to_self(self) -> None:
        """There is no other thread that could need to wake the loop."""

    def run_in_executor[*Arguments, Result](
        self, executor: Any, func: Callable[[*Arguments], Result], *args: *Arguments
    ) -> asyncio.Future[Result]:
        """Makes the call in the loop's next turn, so that `asyncio.to_thread` works without threads."""
        future = self.create_future()

        def call() -> None:
            if future.cancelled():
                return
            try:
                settle = partial(future.set_result, call_apart(executor_call))
            except (Exception, SystemExit) as error:
                settle = partial(future.set_exception, error)
            # As a timer, it comes after any timeout that has passed meanwhile.
            self.call_later(0, lambda: future.cancelled() or settle())

        def executor_call() -> Result:
            result: Result = executor.submit(func, *args).result() if executor else func(*args)
            return result

        self.call_soon(call)
        return future

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        """It has no threads to wait for, and the standard way to wait would start one."""

    _make_subprocess_transport = processes.refuse


def install() -> None:
    """Makes `asyncio.run` work, for the SDK and for handlers."""
    # Its import marks a loop of its own as running, which only components with async exports need.
    import componentize_py_async_support  # noqa: F401

    asyncio.events._set_running_loop(None)
    asyncio.set_event_loop(None)
    # By default the loop wakes once a day, and each time a durable step would be run again.
    vars(asyncio.base_events).update(MAXIMUM_SELECT_TIMEOUT=LONGEST_WAIT_SECONDS)
    asyncio.new_event_loop = asyncio.events.new_event_loop = _EventLoop
