"""The servers of a `FakeContext`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from json import loads
from typing import Any

from ._fake_script import Gaps, Script
from ._host import Fault, Request, Response
from ._http_headers import Headers
from ._http_request import build_request


@dataclass(frozen=True)
class SentRequest:
    method: str
    url: str
    headers: Headers
    content: bytes
    timeout: float | None
    follow_redirects: bool

    @property
    def text(self) -> str:
        return self.content.decode()

    def json(self) -> Any:
        return loads(self.content)


class FakeHttp:
    """A scripted URL without a query stands for any query. Answers to one URL come in order, and the last repeats."""

    requests: list[SentRequest]
    """What was sent, in all runs."""

    def __init__(self, gaps: Gaps) -> None:
        self.requests = []
        self._gaps = gaps
        self._script: Script[Response | Fault] = Script()

    def answer(
        self,
        method: str,
        url: str,
        status: int = 200,
        *,
        json: Any = None,
        content: str | bytes | None = None,
        headers: Mapping[str, Any] | None = None,
    ) -> None:
        message = build_request(method, url, {"json": json, "content": content, "headers": headers})
        self._script.add(f"{message.method} {url}", Response(status, url, message.headers, message.body))

    def fail(self, method: str, url: str, code: str = "connect", *, retryable: bool = True) -> None:
        """No response comes. `code` is the host's word for why, such as `timeout`."""
        self._script.add(f"{method.upper()} {url}", Fault(code, f"scripted `{code}`", retryable))

    def _send(self, request: Request) -> Response | Fault:
        method, url = request.method, request.url
        timeout = None if request.timeout_ms is None else request.timeout_ms / 1000
        headers = Headers(request.headers)
        self.requests.append(SentRequest(method, url, headers, request.body, timeout, request.follow_redirects))
        for question in (f"{method} {url}", f"{method} {url.partition('?')[0]}"):
            if question in self._script.questions:
                answer = self._script.take(question)
                return answer if isinstance(answer, Fault) else replace(answer, url=url)
        raise self._gaps.note(
            f"nothing answers {method} {url}; add `http.answer({method!r}, {url!r}, ...)` to the test"
        )
