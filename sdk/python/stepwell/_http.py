"""`context.http`."""

from typing import Unpack

from ._errors import PermanentHttpError, RetryableHttpError
from ._host import Fault, Host
from ._http_request import RequestOptions, build_request
from ._http_response import HttpResponse, describe_request


class HttpClient:
    """Sends requests to the origins in the step's `capabilities.http`. Each call waits for its whole answer."""

    def __init__(self, host: Host) -> None:
        self._host = host

    def request(self, method: str, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        """Raises `HttpError` if no response comes. Any status is a response."""
        request = build_request(method, url, options)
        answer = self._host.send_http(request)
        if isinstance(answer, Fault):
            kind = RetryableHttpError if answer.retryable else PermanentHttpError
            message = f"{describe_request(request.method, request.url)} failed: {answer.message}"
            raise kind(message, error_code=answer.code)
        return HttpResponse(request.method, answer, self._host)

    def get(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("GET", url, **options)

    def head(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("HEAD", url, **options)

    def post(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("POST", url, **options)

    def put(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("PUT", url, **options)

    def patch(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("PATCH", url, **options)

    def delete(self, url: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        return self.request("DELETE", url, **options)
