"""A pool of daemon threads. The standard library's would keep the process from exiting while a handler hangs."""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Lock, Thread


class ThreadPool:
    """Starts a thread whenever none is idle, so the caller bounds it. A job must not raise."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._lock = Lock()
        self._idle = 0

    def submit(self, job: Callable[[], None]) -> None:
        with self._lock:
            has_idle = self._idle > 0
            self._idle -= has_idle
        if not has_idle:
            Thread(target=self._serve, name=self._name, daemon=True).start()
        self._jobs.put(job)

    def close(self) -> None:
        """Each thread ends once it has no job."""
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()
            del job  # It may hold large payloads.
            with self._lock:
                self._idle += 1
        self._jobs.put(None)
