"""A server's answer, and what its status means for the step."""

import re
from contextlib import suppress
from functools import cached_property
from json import JSONDecodeError, loads
from typing import Any, Self

from ._errors import HttpError, PermanentHttpError, RetryableHttpError
from ._host import Host, Response, Verdict
from ._http_headers import Headers

_EXCERPT_LENGTH = 200
_find_charset = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE).search
_is_json_type = re.compile(r"[^;]*[/+]json\s*(;|$)", re.IGNORECASE).match
_credentials = re.compile(r"(?<=://)[^/]*@")


def describe_request(method: str, url: str) -> str:
    """For messages, so without the parts of the URL that may hold credentials."""
    address = url.partition("#")[0].partition("?")[0]
    return f"{method} {_credentials.sub('', address, count=1)}"


class HttpResponse:
    """Any status is a response; `raise_for_status` turns a bad one into an error."""

    status: int
    status_code: int
    """The same as `status`."""
    url: str
    """After redirects."""
    headers: Headers
    content: bytes

    def __init__(self, method: str, response: Response, host: Host) -> None:
        self.status = self.status_code = response.status
        self.url = response.url
        self.headers = Headers(response.headers)
        self.content = response.body
        self._method = method
        self._host = host

    def __repr__(self) -> str:
        return f"<HttpResponse: {self._headline}>"

    @cached_property
    def text(self) -> str:
        """In the `Content-Type`'s charset, or else UTF-8. A byte that does not fit becomes U+FFFD."""
        if charset := _find_charset(self.headers.get("content-type", "")):
            with suppress(LookupError, UnicodeError):
                return self.content.decode(charset[1], "replace")
        return self.content.decode(errors="replace")

    def json(self) -> Any:
        """Integers keep every digit. Raises `json.JSONDecodeError`."""
        try:
            return loads(self.text.removeprefix("\ufeff"))
        except JSONDecodeError as error:
            cause = f"{self._headline} with {self.text[:_EXCERPT_LENGTH]!r}, which is not JSON: {error.msg}"
            raise JSONDecodeError(cause, error.doc, error.pos) from None

    @cached_property
    def body(self) -> Any:
        """The parsed JSON, if it is JSON and its `Content-Type` says so. Otherwise the text."""
        if _is_json_type(self.headers.get("content-type", "")):
            with suppress(ValueError):
                return self.json()
        return self.text

    @property
    def ok(self) -> bool:
        """Whether the status is 2xx."""
        return 200 <= self.status < 300

    @property
    def is_client_error(self) -> bool:
        return 400 <= self.status < 500

    @property
    def is_server_error(self) -> bool:
        return 500 <= self.status < 600

    @property
    def is_retryable(self) -> bool:
        return self._verdict.retryable

    @property
    def retry_after(self) -> float | None:
        """The seconds that `Retry-After` asks for."""
        return self._verdict.retry_after

    def raise_for_status(self) -> Self:
        """Raises `HttpError` from 400 on. 408, 429 and 5xx are retried, after `Retry-After`; the others are final."""
        if self.status >= 400:
            raise self._error()
        return self

    def to_dict(self) -> dict[str, Any]:
        return {"status_code": self.status, "headers": dict(self.headers), "body": self.body}

    @property
    def _verdict(self) -> Verdict:
        return self._host.classify(self.status, self.headers.get("retry-after"))

    @property
    def _headline(self) -> str:
        return f"{describe_request(self._method, self.url)} answered {self.status}"

    def _error(self) -> HttpError:
        excerpt = self.text[:_EXCERPT_LENGTH]
        message = f"{self._headline}: {excerpt}" if excerpt else self._headline
        code, metadata = str(self.status), {"status_code": self.status}
        error: HttpError
        if self.is_retryable:
            error = RetryableHttpError(message, error_code=code, metadata=metadata, retry_after=self.retry_after)
        else:
            error = PermanentHttpError(message, error_code=code, metadata=metadata)
        error.response = self
        return error
