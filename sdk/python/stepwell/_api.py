"""Tasker's API handler, in the class form and the functional form."""

import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from types import MappingProxyType
from typing import Any, Unpack

from ._arguments import checked_text
from ._context import StepContext
from ._declarations import AnyHandler, caller_location, step_handler
from ._errors import DefinitionError, ErrorType, RetryableError, ValidationError
from ._handler import StepHandler
from ._http_request import Fields, RequestOptions, with_default_headers
from ._http_response import HttpResponse
from ._parameters import supplying
from ._result import StepHandlerResult

_is_absolute = re.compile("https?://", re.IGNORECASE).match


class APIMixin:
    """Gives a `StepHandler` the verbs of one HTTP API. They take the options of `context.http` too."""

    base_url: str = ""
    """`base_url` or `url` in the step's `initialization` takes its place."""
    default_timeout: float | timedelta | None = 30.0
    default_headers: Mapping[str, str] = MappingProxyType({})

    _step_context: StepContext

    def request(self, method: str, path: str, **options: Unpack[RequestOptions]) -> HttpResponse:
        """`path` goes after the base URL, unless it is a whole URL itself."""
        if not hasattr(self, "_step_context"):
            raise DefinitionError(
                f"`{type(self).__name__}` has no step to send requests for; "
                "send them from `call` of a `StepHandler`, and in a test use `FakeContext.run`"
            )
        options["headers"] = with_default_headers(self.default_headers, options.get("headers"))
        options.setdefault("timeout", self.default_timeout)
        return self._step_context.http.request(method, self._api_url(checked_text(path, "the path")), **options)

    # The order of the verbs' parameters is Tasker's.
    def get(
        self, path: str, params: Fields | None = None, headers: Fields | None = None, **options: Any
    ) -> HttpResponse:
        return self.request("GET", path, params=params, headers=headers, **options)

    def head(
        self, path: str, params: Fields | None = None, headers: Fields | None = None, **options: Any
    ) -> HttpResponse:
        return self.request("HEAD", path, params=params, headers=headers, **options)

    def post(
        self, path: str, json: Any = None, data: Any = None, headers: Fields | None = None, **options: Any
    ) -> HttpResponse:
        return self.request("POST", path, json=json, data=data, headers=headers, **options)

    def put(
        self, path: str, json: Any = None, data: Any = None, headers: Fields | None = None, **options: Any
    ) -> HttpResponse:
        return self.request("PUT", path, json=json, data=data, headers=headers, **options)

    def patch(
        self, path: str, json: Any = None, data: Any = None, headers: Fields | None = None, **options: Any
    ) -> HttpResponse:
        return self.request("PATCH", path, json=json, data=data, headers=headers, **options)

    def delete(self, path: str, headers: Fields | None = None, **options: Any) -> HttpResponse:
        return self.request("DELETE", path, headers=headers, **options)

    def api_success(
        self, response: HttpResponse, result: Any = None, include_response: bool = True
    ) -> StepHandlerResult:
        """By default the result is `status_code` and a JSON object's members, or any other body as `data`.

        `include_response` puts the status and the headers in the metadata.
        """
        if result is None:
            members = response.body if isinstance(response.body, dict) else {"data": response.body}
            result = {"status_code": response.status, **members}
        # A cookie is a credential, and whoever can read the task can read its metadata.
        headers = {name: value for name, value in response.headers.items() if name != "set-cookie"}
        metadata = {"status_code": response.status, "headers": headers}
        return StepHandlerResult.success(result, metadata if include_response else None)

    def api_failure(self, response: HttpResponse, message: str | None = None) -> StepHandlerResult:
        """The failure that `raise_for_status` gives. Below 400 it is final."""
        error = response._error()
        delay = error.retry_after if isinstance(error, RetryableError) else None
        return StepHandlerResult.failure(
            message or str(error),
            error.error_type,
            error.retryable,
            error.metadata,
            error.error_code,
            retry_after=delay,
        )

    def connection_error(self, error: Exception, context: str | None = None) -> StepHandlerResult:
        """A retryable failure for a caught error. `context` says what was being done, as in "fetching the user"."""
        return _caught("connection_error", "the connection failed", error, context)

    def timeout_error(self, error: Exception, context: str | None = None) -> StepHandlerResult:
        """As `connection_error`, with the type `timeout`."""
        return _caught(ErrorType.TIMEOUT, "the request timed out", error, context)

    def _api_url(self, path: str) -> str:
        if _is_absolute(path):
            return path
        configured = self._step_context.step_config
        if not (base := configured.get("base_url") or configured.get("url") or self.base_url):
            raise ValidationError("there is no base URL; set `base_url` on the handler or in the step's initialization")
        address, _, base_query = checked_text(base, "the base URL").partition("?")
        path, _, query = path.partition("?")
        address = f"{address.rstrip('/')}/{path.lstrip('/')}" if path else address
        query = "&".join(filter(None, (base_query, query)))
        return f"{address}?{query}" if query else address


def _caught(error_type: str, what: str, error: Exception, activity: str | None) -> StepHandlerResult:
    message = f"{what} while {activity}: {error}" if activity else f"{what}: {error}"
    return StepHandlerResult.failure(message, error_type, metadata={"exception_type": type(error).__name__})


class ApiHandler(APIMixin, StepHandler):
    """A `StepHandler` with `APIMixin`."""


def api_handler(
    name: str,
    base_url: str = "",
    version: str = "1.0.0",
    timeout: float | timedelta | None = APIMixin.default_timeout,
    default_headers: Mapping[str, str] | None = None,
    *,
    method: str = "call",
) -> Callable[[AnyHandler], AnyHandler]:
    """A `step_handler` whose parameter `api` is an `ApiHandler` with these settings."""
    declare = step_handler(name, version, method=method)

    def make_api(context: StepContext) -> ApiHandler:
        api = ApiHandler()
        api.base_url, api.default_timeout, api.default_headers = base_url, timeout, dict(default_headers or {})
        api._step_context = context
        return api

    def mark(handler: AnyHandler) -> AnyHandler:
        if isinstance(handler, type):
            raise DefinitionError(f"{caller_location()}: @api_handler is for a function; give a class `APIMixin`")
        return declare(supplying(handler, "api", make_api))

    return mark
