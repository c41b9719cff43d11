"""Makes urllib, urllib3 and httpcore report a failure to connect as they do outside the sandbox.

The host connects only when a request is sent, so they learn of the failure as they read, and would take it for a failed
read. Callers tell the two apart, since only a request that was never sent is safe to repeat.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any

from .connection import connect_failure


def _repair_urllib(request: ModuleType) -> None:
    @_around(request.AbstractHTTPHandler, "do_open")
    def do_open(original: Any, *arguments: Any, **options: Any) -> Any:
        with _raising(refused=request.URLError, timed_out=request.URLError):
            return original(*arguments, **options)


def _repair_urllib3(pool: ModuleType) -> None:
    errors = import_module("urllib3.exceptions")

    @_around(pool.HTTPConnection, "getresponse")
    def getresponse(original: Any, self: Any, *arguments: Any, **options: Any) -> Any:
        with _raising(
            refused=lambda error: errors.NewConnectionError(self, error.strerror),
            timed_out=lambda error: errors.ConnectTimeoutError(self, error.strerror),
        ):
            return original(self, *arguments, **options)

    @_around(pool.HTTPConnectionPool, "urlopen")
    def urlopen(original: Any, self: Any, method: str, url: str, body: Any = None, *rest: Any, **options: Any) -> Any:
        # A failure to connect uses up a generator here, and the retry would send an empty body. Files are rewound.
        if isinstance(body, Iterator) and not hasattr(body, "read"):
            body = [chunk if isinstance(chunk, str) else bytes(chunk) for chunk in body]
        return original(self, method, url, body, *rest, **options)


def _repair_httpcore(backend: ModuleType) -> None:
    @_around(backend.SyncStream, "read")
    def read(original: Any, *arguments: Any, **options: Any) -> Any:
        with _raising(refused=backend.ConnectError, timed_out=backend.ConnectTimeout):
            return original(*arguments, **options)


def _repair_async_httpcore(backend: ModuleType) -> None:
    """Its timeouts are timers of the event loop, of which the socket must be told."""

    @_around(backend.AnyIOBackend, "connect_tcp")
    async def connect_tcp(
        original: Any, self: Any, host: str, port: int, timeout: float | None = None, *rest: Any, **options: Any
    ) -> Any:
        stream = await original(self, host, port, timeout, *rest, **options)
        stream.get_extra_info("socket").connected().connect_timeout = timeout
        return stream

    @_around(backend.AnyIOStream, "read")
    async def read(original: Any, self: Any, max_bytes: int, timeout: float | None = None) -> Any:
        if connection := getattr(self.get_extra_info("socket"), "connection", None):
            timeout = connection.read_timeout(timeout)
        with _raising(refused=backend.ConnectError, timed_out=backend.ConnectTimeout):
            return await original(self, max_bytes, timeout)


def _around(cls: type, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replaces a method with a function that takes the original first."""
    original = getattr(cls, name)

    def replace(function: Callable[..., Any]) -> None:
        setattr(cls, name, wraps(original)(lambda *arguments, **options: function(original, *arguments, **options)))

    return replace


@contextmanager
def _raising(*, refused: Callable[[OSError], Exception], timed_out: Callable[[OSError], Exception]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if failure := connect_failure(error):
            raise (timed_out if isinstance(failure, TimeoutError) else refused)(failure) from failure
        raise


ON_IMPORT = {
    "urllib.request": _repair_urllib,
    "urllib3.connectionpool": _repair_urllib3,
    "httpcore._backends.sync": _repair_httpcore,
    "httpcore._backends.anyio": _repair_async_httpcore,
    # The fork that openai and anthropic use.
    "httpcore2._backends.sync": _repair_httpcore,
    "httpcore2._backends.anyio": _repair_async_httpcore,
}
