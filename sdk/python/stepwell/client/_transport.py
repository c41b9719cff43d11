"""One HTTP request, and the pauses between tries."""

import json
import random
import ssl
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse, IncompleteRead
from typing import Any, TypeVar
from urllib.error import URLError
from urllib.parse import urlencode, urlsplit
from urllib.request import HTTPHandler, HTTPSHandler, OpenerDirector, ProxyHandler, Request

from .._retry_after import retry_after_seconds
from ._errors import ApiError, ClientError, NetworkError

Answer = TypeVar("Answer")

_JSON = "application/json"
_EVENTS = "text/event-stream"
_LONGEST_BACKOFF = 10
_LONGEST_RETRY_AFTER = 300


class Transport:
    def __init__(self, url: str, headers: Mapping[str, str], timeout: float, retries: int, backoff: float) -> None:
        if urlsplit(url).scheme not in ("http", "https"):
            raise ValueError(f"the server's address must begin with http:// or https://, not {url!r}")
        if not all(value.isascii() and value.isprintable() for value in headers.values()):
            raise ValueError("the API key or token has a line break, or another character that a header cannot hold")
        self._url = url.rstrip("/")
        self._headers = {"Content-Type": _JSON, **headers}
        self._timeout = timeout
        self._retries = retries
        self._backoff = backoff
        # Without a redirect handler, so that credentials go to this server alone.
        self._opener = OpenerDirector()
        for handler in (ProxyHandler(), HTTPHandler(), HTTPSHandler()):
            self._opener.add_handler(handler)

    def send(self, method: str, path: str, query: Mapping[str, Any], body: bytes | None = None) -> Any:
        """Tries once, and gives the parsed answer."""
        with self._open(method, path, query, body, _JSON) as response, self._network_errors(method, path):
            text = response.read()
        try:
            return json.loads(text)
        except ValueError:
            raise ApiError(response.status, "INVALID_RESPONSE", f"the answer from {self._url} is not JSON") from None

    def send_with_retries(self, method: str, path: str, query: Mapping[str, Any], body: bytes | None = None) -> Any:
        return self._retry(method, lambda: self.send(method, path, query, body))

    def open_stream(self, path: str, query: Mapping[str, Any]) -> Generator[bytes, None, None]:
        """Connects, with retries. The pieces of the body then come as they arrive, or raise `NetworkError`."""
        response = self._retry("GET", lambda: self._open("GET", path, query, None, _EVENTS))
        if response.status != HTTPStatus.NO_CONTENT and response.headers.get_content_type() != _EVENTS:
            response.close()
            raise ApiError(response.status, "INVALID_RESPONSE", f"the answer from {self._url} is no event stream")
        return self._pieces(response, path)

    def _pieces(self, response: HTTPResponse, path: str) -> Generator[bytes, None, None]:
        with response, self._network_errors("GET", path):
            # `readline` would take a body that is cut off for a whole one.
            yield from iter(response.read1, b"")
            if response.length:
                raise IncompleteRead(b"", response.length)

    def _open(self, method: str, path: str, query: Mapping[str, Any], body: bytes | None, accept: str) -> HTTPResponse:
        given = urlencode({name: value for name, value in query.items() if value is not None})
        headers = {**self._headers, "Accept": accept}
        request = Request(f"{self._url}{path}?{given}".removesuffix("?"), body, headers, method=method)
        with self._network_errors(method, path):
            response: HTTPResponse = self._opener.open(request, timeout=self._timeout + (query.get("wait") or 0))
            if not 200 <= response.status < 300:
                with response:
                    raise _api_error(response, response.read())
        return response

    @contextmanager
    def _network_errors(self, method: str, path: str) -> Iterator[None]:
        try:
            yield
        except (OSError, HTTPException) as error:
            # urllib wraps only what goes wrong before the whole request is written.
            unsent = isinstance(error, URLError)
            reason = error.reason if isinstance(error, URLError) else error
            failure = NetworkError(f"{method} {self._url}{path} failed: {reason}", may_have_taken_effect=not unsent)
            failure.is_transient = not isinstance(reason, ssl.SSLCertVerificationError)
            raise failure from error

    def _retry(self, method: str, send: Callable[[], Answer]) -> Answer:
        """Repeats a read after any passing failure, and a write only if it cannot have taken effect."""
        failures = 0
        while True:
            try:
                return send()
            except ClientError as error:
                failures += 1
                if (method != "GET" and error.may_have_taken_effect) or not self.pause_after(error, failures):
                    raise

    def pause_after(self, error: ClientError, failures: int) -> bool:
        """Sleeps until the next try is due, or says at once that there is none."""
        asked = error.retry_after if isinstance(error, ApiError) else None
        if not error.is_transient or failures > self._retries or (asked or 0) > _LONGEST_RETRY_AFTER:
            return False
        backoff = min(self._backoff * 2 ** (failures - 1), _LONGEST_BACKOFF) * random.uniform(0.5, 1)
        time.sleep(backoff if asked is None else asked)
        return True


def _api_error(response: HTTPResponse, text: bytes) -> ApiError:
    try:
        error = json.loads(text)["error"]
        code, message = str(error["code"]), str(error["message"])
    except (ValueError, TypeError, KeyError):
        code, message = f"HTTP_{response.status}", text[:500].decode(errors="replace").strip() or response.reason
    if location := response.headers["Location"]:
        message = f"the server redirects to {location}, and the client follows no redirects"
    return ApiError(response.status, code, message, retry_after_seconds(response.headers["Retry-After"]))
