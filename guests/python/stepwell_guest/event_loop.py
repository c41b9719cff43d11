"""An event loop with timers alone. The standard one needs a socket pair, and the sandbox has no sockets."""

import asyncio
import time
from collections.abc import Callable
from typing import Any


class _Clock:
    """Stands in for the selector: with no I/O to wait for, waiting is sleeping."""

    def select(self, timeout: float | None) -> list[object]:
        if timeout is None:
            raise RuntimeError("the handler awaits something that can never happen: no task or timer is left")
        if timeout > 0:
            time.sleep(timeout)
        return []


class _TimerLoop(asyncio.BaseEventLoop):
    _selector = _Clock()

    def _process_events(self, events: list[object]) -> None:
        """There is no I/O, so there are no events."""

    def _write_to_self(self) -> None:
        """There is no other thread that could need to wake the loop."""

    def run_in_executor[*Arguments, Result](
        self, executor: Any, func: Callable[[*Arguments], Result], *args: *Arguments
    ) -> asyncio.Future[Result]:
        """Calls the function at once, so that `asyncio.to_thread` works without threads."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def install() -> None:
    """Makes `asyncio.run` work, for the SDK and for handlers."""
    # Its import marks a loop of its own as running, which only components with async exports need.
    import componentize_py_async_support  # noqa: F401

    asyncio.events._set_running_loop(None)
    asyncio.set_event_loop(None)
    asyncio.new_event_loop = asyncio.events.new_event_loop = _TimerLoop
