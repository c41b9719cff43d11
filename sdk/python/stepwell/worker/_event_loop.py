"""Runs `async` handlers on one event loop, while the thread of their slot waits."""

import asyncio
from collections.abc import Awaitable
from concurrent.futures import Future
from contextlib import suppress
from threading import Lock, Thread
from typing import Any

from .._catalogue import awaiter
from ._lease import Lease


class HandlerLoop:
    """The application's loop, or else one that is started when it is first needed.

    All handlers share it, since a pool of connections made at import belongs to one loop.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop | None) -> None:
        self._loop = loop
        self._lock = Lock()
        self._closing: Future[None] = Future()

    def wait_for(self, awaitable: Awaitable[Any], lease: Lease) -> Any:
        """Cancels it if the claim goes, and returns only once it has really ended."""
        loop = self._started()
        ended: Future[tuple[Any, BaseException | None]] = Future()

        async def main() -> None:
            # A wait for the loop from the loop's own thread would never end. The default raises instead.
            awaiter.set(None)
            task = asyncio.current_task()
            assert task

            def cancel() -> None:
                with suppress(RuntimeError):  # The loop is closed.
                    loop.call_soon_threadsafe(task.cancel)

            lease.watch(cancel)
            try:
                ended.set_result((await awaitable, None))
            except BaseException as error:  # A `SystemExit` that left the task would stop the application's loop.
                ended.set_result((None, error))
            finally:
                lease.unwatch(cancel)

        asyncio.run_coroutine_threadsafe(main(), loop)
        result, error = ended.result()
        if error is not None:
            raise error
        return result

    def _started(self) -> asyncio.AbstractEventLoop:
        with self._lock:
            if self._loop is None:
                running: Future[asyncio.AbstractEventLoop] = Future()
                Thread(target=asyncio.run, args=[self._serve(running)], name="stepwell-loop", daemon=True).start()
                self._loop = running.result()
            return self._loop

    async def _serve(self, running: Future[asyncio.AbstractEventLoop]) -> None:
        running.set_result(asyncio.get_running_loop())
        await asyncio.wrap_future(self._closing)

    def close(self) -> None:
        """Leaves an application's loop alone."""
        self._closing.set_result(None)
