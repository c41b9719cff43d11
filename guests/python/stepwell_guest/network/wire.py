"""HTTP/1.1 as bytes: reads requests, and frames responses."""

import errno
import re
from collections.abc import Generator
from dataclasses import dataclass

Headers = list[tuple[str, str]]

_REQUEST_LINE = re.compile(r"([\w!#$%&'*+.^`|~-]+) (\S+) HTTP/1\.1")
_IN_NO_REQUEST_LINE = re.compile(rb"[\x00-\x0c\x0e-\x1f]")
_CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
LAST_CHUNK = b"0\r\n\r\n"


def not_http() -> OSError:
    return OSError(
        errno.EPROTONOSUPPORT,
        "a handler's sockets carry only HTTP/1.1; use `context.sql` for PostgreSQL, the service's HTTP API, "
        "or `worker:` in the step's template",
    )


@dataclass(slots=True)
class Request:
    method: str
    target: str
    headers: Headers
    body: bytes

    def header(self, name: str) -> str:
        return next((value for own, value in self.headers if own.lower() == name), "")


class RequestReader:
    """Reads one request from bytes that come in any pieces."""

    def __init__(self, replies: bytearray) -> None:
        """`replies` gets the go-ahead that a client may wait for before it sends its body."""
        self._unread = bytearray()
        self._replies = replies
        self._steps = self._read()

    def feed(self, data: bytes) -> Request | None:
        """Gives the request once it is whole. Raises `OSError` for what is not HTTP."""
        self._unread += data
        try:
            next(self._steps)
        except StopIteration as end:
            if end.value is None or self._unread:
                raise not_http() from None
            request: Request = end.value
            return request
        except ValueError:
            raise not_http() from None
        return None

    def _read(self) -> Generator[None, None, Request]:
        while b"\r\n" not in self._unread:
            # Other protocols may never send a line's end, nor wait for an answer.
            if _IN_NO_REQUEST_LINE.search(self._unread):
                raise ValueError
            yield
        if not (start := _REQUEST_LINE.fullmatch((yield from self._line()))):
            raise ValueError
        request = Request(start[1], start[2], (yield from self._headers()), b"")
        if request.header("expect").lower() == "100-continue":
            request.headers = [header for header in request.headers if header[0].lower() != "expect"]
            self._replies += _CONTINUE
        if "chunked" in request.header("transfer-encoding").lower():
            request.body = yield from self._chunks()
        else:
            request.body = yield from self._take(int(request.header("content-length") or 0))
        return request

    def _headers(self) -> Generator[None, None, Headers]:
        headers: Headers = []
        while line := (yield from self._line()):
            if line[0] in " \t" and headers:
                headers[-1] = (headers[-1][0], f"{headers[-1][1]} {line.strip()}")
            else:
                name, value = line.split(":", 1)
                headers.append((name, value.strip(" \t")))
        return headers

    def _chunks(self) -> Generator[None, None, bytes]:
        chunks = []
        while size := int((yield from self._line()).partition(";")[0], 16):
            chunks.append((yield from self._take(size)))
            yield from self._line()
        if (yield from self._headers()):
            raise OSError(errno.ENOTSUP, "the host sends a body whole, and so no trailers; send them as headers")
        return b"".join(chunks)

    def _line(self) -> Generator[None, None, str]:
        while (end := self._unread.find(b"\r\n")) < 0:
            yield
        line = (yield from self._take(end + 2))[:-2]
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode("latin-1")

    def _take(self, size: int) -> Generator[None, None, bytes]:
        if size < 0:
            raise ValueError
        while len(self._unread) < size:
            yield
        taken = bytes(self._unread[:size])
        del self._unread[:size]
        return taken


def response_head(method: str, status: int, reason: str, headers: Headers) -> tuple[bytes, bool]:
    """Also says whether the body must follow in chunks. Libraries pass each chunk on as it comes."""
    names = {name for name, _ in headers}
    has_body = method != "HEAD" and status not in (204, 304)
    is_chunked = has_body and ("transfer-encoding" in names or "content-length" not in names)
    if is_chunked:
        kept = [header for header in headers if header[0] not in ("transfer-encoding", "content-length")]
        headers = [*kept, ("transfer-encoding", "chunked")]
    lines = [f"HTTP/1.1 {status} {reason}", *(f"{name}: {value}" for name, value in headers), "", ""]
    return "\r\n".join(lines).encode(), is_chunked


def chunk(data: bytes) -> bytes:
    return b"%x\r\n%b\r\n" % (len(data), data)
