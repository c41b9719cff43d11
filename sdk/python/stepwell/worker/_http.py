"""`context.http` on a worker."""

import re
import socket
import time
import zlib
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote, urljoin, urlsplit

from .._host import Fault, Request, Response
from ..client._connection import Connection, Head, Timeout, UnsentError
from ..client._origin import Origin
from ..client._sockets import BlockingSocket, finish
from ._lease import Lease

_MAX_REDIRECTS = 10
_LONGEST_TIMEOUT = 365 * 86_400
_OF_THE_CONNECTION = {"host", "content-length", "connection", "transfer-encoding", "keep-alive", "te", "upgrade"}
_CREDENTIALS = {"authorization", "cookie", "proxy-authorization"}
_OF_THE_BODY = {"content-type", "content-encoding"}
_URL_PUNCTUATION = "%/:=&?~+!$,;'@()*[]"
_is_token = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII).fullmatch
_find_control = re.compile(r"[\0-\x08\n-\x1f\x7f]").search


def send(request: Request, lease: Lease) -> Response | Fault:
    """Gives the sandbox's codes for faults. The loss of the claim breaks the exchange off."""
    try:
        return _follow(request, _time_left(request.timeout_ms), lease)
    except ValueError as error:
        return Fault("invalid_request", str(error), retryable=False)
    except zlib.error as error:
        return Fault("protocol", f"the body cannot be decompressed: {error}", retryable=True)
    except OSError as error:
        if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
            return Fault("timeout", "it timed out", retryable=True)
        return Fault("connect" if isinstance(error, UnsentError) else "broken", str(error), retryable=True)


def _time_left(timeout_ms: int | None) -> Timeout:
    if timeout_ms is None:
        return lambda: None
    deadline = time.monotonic() + min(timeout_ms / 1000, _LONGEST_TIMEOUT)

    def left() -> float:
        if (seconds := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return seconds

    return left


def _follow(request: Request, timeout: Timeout, lease: Lease) -> Response | Fault:
    for _ in range(_MAX_REDIRECTS + 1):
        head, body = _exchange(request, timeout, lease)
        location = head.get("location") if head.status in (301, 302, 303, 307, 308) else None
        if not (location and request.follow_redirects):
            return _response(request, head, body)
        request = _redirected(request, head.status, urljoin(request.url, location))
    return Fault("too_many_redirects", f"it was redirected more than {_MAX_REDIRECTS} times", retryable=True)


def _exchange(request: Request, timeout: Timeout, lease: Lease) -> tuple[Head, bytes]:
    url = urlsplit(request.url)
    origin = Origin(url)
    headers = _header_lines(request, origin)
    target = quote(f"{url.path or '/'}?{url.query}".removesuffix("?"), safe=_URL_PUNCTUATION)
    body = request.body if request.body or request.method in ("POST", "PUT", "PATCH") else None
    with closing(Connection(BlockingSocket, origin, timeout)) as connection:
        opened = finish(connection.open())

        def abort() -> None:
            opened.shut_down(socket.SHUT_RDWR)

        lease.watch(abort)
        try:
            return finish(connection.request(request.method, target, headers, body)), finish(connection.read_body())
        finally:
            lease.unwatch(abort)


def _header_lines(request: Request, origin: Origin) -> str:
    if not _is_token(request.method):
        raise ValueError(f"{request.method!r} is no method")
    for name, value in request.headers:
        if not _is_token(name) or _find_control(value):
            raise ValueError(f"the header {name!r} has a line break, or another character that a header cannot hold")
    given = [(name.lower(), value) for name, value in request.headers if name.lower() not in _OF_THE_CONNECTION]
    defaults = {"accept": "*/*", "accept-encoding": "gzip, deflate", "user-agent": "stepwell", "connection": "close"}
    defaults |= {"authorization": origin.authorization} if origin.authorization else {}
    given += [(name, value) for name, value in defaults.items() if name not in dict(given)]
    return "".join(f"{name}: {value}\r\n" for name, value in given)


def _redirected(request: Request, status: int, url: str) -> Request:
    dropped = set() if urlsplit(url)[:2] == urlsplit(request.url)[:2] else _CREDENTIALS
    if (status == 303 and request.method != "HEAD") or (status in (301, 302) and request.method == "POST"):
        request, dropped = replace(request, method="GET", body=b""), dropped | _OF_THE_BODY
    return replace(request, url=url, headers=[pair for pair in request.headers if pair[0].lower() not in dropped])


def _response(request: Request, head: Head, body: bytes) -> Response:
    headers = head.headers
    has_asked = any(name.lower() == "accept-encoding" for name, _ in request.headers)
    if body and not has_asked and (head.get("content-encoding") or "").lower() in ("gzip", "x-gzip", "deflate"):
        body = zlib.decompress(body, 32 + zlib.MAX_WBITS)  # Either format, by its header.
        headers = [pair for pair in headers if pair[0] not in ("content-encoding", "content-length")]
    return Response(head.status, request.url, headers, body)
