"""The worker: its slots, its heartbeats, and how it starts and drains."""

import asyncio
import logging
import os
import signal
import socket
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX, Condition, Event, Thread
from typing import Self

from .._catalogue import Catalogue
from .._errors import DefinitionError
from ..client._errors import ApiError, ClientError
from ..client._server import Server
from ._event_loop import HandlerLoop
from ._lease import Lease
from ._node import Node, pauses
from ._poller import Poller
from ._step import Surroundings, perform
from ._threads import ThreadPool

logger = logging.getLogger("stepwell.worker")

DEFAULT_CONCURRENCY = 10
DEFAULT_DRAIN_SECONDS = 30

_TICK = 0.05
_LONGEST_PAUSE = 2
_PAUSE_WHEN_REFUSED = 10
_FIRST_POLL_SECONDS = 5
_LAST_POLL_SECONDS = 0.25
_RELEASE_SECONDS = 3


class Worker:
    """Runs the steps of `NAMESPACE/QUEUE` with the handlers that have been imported when it starts. It starts once.

    `with` starts and stops it. So does `async with`, which also runs `async` handlers on the running loop.

    `url`, `api_key` and `token` default as the client's do, and `name` to `HOST:PID`. `secrets` has the values of
    `context.secret`; one that it lacks is read from `STEPWELL_SECRET_NAME`.
    """

    def __init__(
        self,
        queue: str,
        *,
        concurrency: int = DEFAULT_CONCURRENCY,
        drain_seconds: float = DEFAULT_DRAIN_SECONDS,
        url: str | None = None,
        api_key: str | None = None,
        token: str | None = None,
        name: str | None = None,
        secrets: Mapping[str, str] | None = None,
    ) -> None:
        self._namespace, _, self._queue = queue.partition("/")
        if not (self._namespace and self._queue):
            raise ValueError(f"a queue is named as NAMESPACE/QUEUE, not {queue!r}")
        if not isinstance(concurrency, int) or concurrency < 1:
            raise ValueError(f"the concurrency must be a whole number from 1 up, not {concurrency!r}")
        if not drain_seconds >= 0:
            raise ValueError(f"the drain period must be a number of seconds from 0 up, not {drain_seconds!r}")
        self._concurrency = concurrency
        self._drain_seconds = drain_seconds
        self._name = name
        self._secrets = {} if secrets is None else secrets
        self._node = Node(Server(url, api_key, token))
        self._slots = ThreadPool("stepwell-step")
        self._senders = ThreadPool("stepwell-heartbeat")
        self._leases: set[Lease] = set()
        self._changed = Condition()
        self._first_poll: Future[ClientError | None] = Future()
        self._polling: Thread | None = None
        self._stopping = Event()
        self._stopped = Event()

    def start(self, loop: asyncio.AbstractEventLoop | None = None) -> None:
        """Works in the background from now on. `async` handlers run on `loop`, or else on one of the worker's own.

        Raises `ApiError` if the server refuses the first poll. A server that is away is waited for in the background.
        """
        if self._polling or self._stopping.is_set():
            raise RuntimeError("a worker starts only once; make another")
        catalogue = Catalogue.of_imported_modules()
        if not catalogue.describe():
            raise DefinitionError("there are no handlers; import their modules before the worker starts")
        self._surroundings = Surroundings(catalogue, self._secrets, HandlerLoop(loop), os.getcwd())
        # Not before now, as a server may fork after it has loaded the application.
        name = self._name or f"{socket.gethostname()}:{os.getpid()}"
        self._poller = Poller(self._node, self._namespace, self._queue, name)
        self._polling = Thread(target=self._poll, name="stepwell-poller", daemon=True)
        self._polling.start()
        Thread(target=self._renew, name="stepwell-timer", daemon=True).start()
        wait([self._first_poll], _FIRST_POLL_SECONDS)
        if not self._first_poll.cancel() and (refusal := self._first_poll.result()):
            self.stop()
            raise refusal
        logger.info("%s polls %s/%s at %s", name, self._namespace, self._queue, self._node.server.url)

    def stop(self) -> None:
        """Polls no more, lets running steps end for the drain period, and hands the rest back. Returns after that."""
        with self._changed:
            is_first = not self._stopping.is_set()
            self._stopping.set()
            self._changed.notify_all()
        if not is_first:
            self._stopped.wait()
            return
        try:
            if self._polling:
                self._drain(self._polling)
        finally:
            self._slots.close()
            self._senders.close()
            self._node.close()
            self._stopped.set()

    def run(self) -> None:
        """Works until SIGTERM or SIGINT, and then stops. A second signal ends the drain period. For the main thread."""
        # Its `put` is safe in a signal's handler, where taking a lock is not.
        signals: SimpleQueue[None] = SimpleQueue()
        before = {kind: signal.signal(kind, lambda *_: signals.put(None)) for kind in (signal.SIGTERM, signal.SIGINT)}
        try:
            self.start()
            self._await_signal(signals, unless=self._stopping)
            Thread(target=self.stop, name="stepwell-drain").start()
            self._await_signal(signals, unless=self._stopped)
            with self._changed:
                self._drain_seconds = 0
                self._changed.notify_all()
            self._stopped.wait()
        finally:
            for kind, handler in before.items():
                signal.signal(kind, handler)

    @staticmethod
    def _await_signal(signals: SimpleQueue[None], unless: Event) -> None:
        while not unless.is_set():
            with suppress(Empty):
                signals.get(timeout=0.1)
                return

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    async def __aenter__(self) -> Self:
        await asyncio.to_thread(self.start, asyncio.get_running_loop())
        return self

    async def __aexit__(self, *_: object) -> None:
        # The loop has to go on meanwhile, for the handlers that run on it.
        await asyncio.to_thread(self.stop)

    def _poll(self) -> None:
        is_connected, backoff = False, None
        while free_slots := self._await_free_slots():
            try:
                # A poll that does not wait shows at once whether the server is there.
                claims = self._poller.poll(free_slots, waits=is_connected)
            except ClientError as error:
                is_reported = self._report_to_start(error if _is_refusal(error) else None)
                if self._stopping.is_set() or (is_reported and _is_refusal(error)):
                    break
                if backoff is None or _is_refusal(error):
                    logger.warning("polling has failed, and goes on: %s", error)
                is_connected, backoff = False, backoff or pauses(_LONGEST_PAUSE)
                self._stopping.wait(_PAUSE_WHEN_REFUSED if _is_refusal(error) else next(backoff))
                continue
            if not is_connected:
                self._report_to_start(None)
                if backoff:
                    logger.info("polling works again")
                is_connected, backoff = True, None
            for claim in claims:
                lease = Lease(self._node, claim)
                with self._changed:
                    self._leases.add(lease)
                self._slots.submit(partial(self._perform, lease))
        self._poller.close()

    def _report_to_start(self, refusal: ClientError | None) -> bool:
        """Whether `start` was still waiting to hear of the first poll."""
        with suppress(InvalidStateError):
            self._first_poll.set_result(refusal)
            return True
        return False

    def _await_free_slots(self) -> int:
        """Gives 0 once the worker is stopping."""
        with self._changed:
            while len(self._leases) >= self._concurrency and not self._stopping.is_set():
                self._changed.wait()
            return 0 if self._stopping.is_set() else self._concurrency - len(self._leases)

    def _perform(self, lease: Lease) -> None:
        try:
            if self._stopping.is_set():
                lease.release("unstarted")
            else:
                perform(lease, self._surroundings)
        except Exception:
            logger.exception("%s is left until its claim runs out", lease)
        finally:
            lease.drop()
            with self._changed:
                self._leases.remove(lease)
                self._changed.notify_all()

    def _held(self) -> list[Lease]:
        with self._changed:
            return [lease for lease in self._leases if not lease.is_gone]

    def _renew(self) -> None:
        while not self._stopped.wait(_TICK):
            next_tick = time.monotonic() + _TICK
            for lease in self._held():
                if lease.queue_heartbeat(by=next_tick):
                    self._senders.submit(lease.heartbeat)

    def _drain(self, polling: Thread) -> None:
        began = time.monotonic()
        self._surroundings.is_draining = True
        # Under load a node is in the middle of answering, and what it has claimed is better released than lost.
        polling.join(_LAST_POLL_SECONDS)
        self._poller.interrupt()
        polling.join(_RELEASE_SECONDS)
        if running := len(self._held()):
            logger.info("waiting up to %g s for %d running steps", self._drain_seconds, running)
        self._await_handlers(lambda: began + self._drain_seconds)

        for lease in self._held():
            self._senders.submit(partial(lease.release, "interrupted"))
        give_up_at = time.monotonic() + _RELEASE_SECONDS
        # A cancelled handler gets this time for its cleanup too.
        self._await_handlers(lambda: give_up_at)
        for lease in self._held():
            logger.warning("%s could not be handed back, and is left until its claim runs out", lease)
            lease.drop()
        self._surroundings.loop.close()

    def _await_handlers(self, deadline: Callable[[], float]) -> None:
        with self._changed:
            while self._leases and (left := deadline() - time.monotonic()) > 0:
                self._changed.wait(min(left, TIMEOUT_MAX))


def _is_refusal(error: ClientError) -> bool:
    """Whether it takes a person to put it right."""
    if isinstance(error, ApiError):
        return error.status < 500 and error.status not in (408, 429)
    return not error.is_transient
