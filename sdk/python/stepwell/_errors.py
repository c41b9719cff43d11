"""The exceptions that end a step, by what the engine does next."""

from collections.abc import Mapping
from datetime import timedelta
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from ._http_response import HttpResponse


class ErrorType(StrEnum):
    """Tasker's names for the usual values of `error_type`. Any other word may be used too."""

    PERMANENT_ERROR = "permanent_error"
    RETRYABLE_ERROR = "retryable_error"
    VALIDATION_ERROR = "validation_error"
    TIMEOUT = "timeout"
    HANDLER_ERROR = "handler_error"


class StepError(Exception):
    """Fails the step on purpose. Raise one of its subclasses.

    `error_code` is the application's own, such as `card_declined`. The API shows `metadata` beside the error.
    """

    retryable: ClassVar[bool] = True
    error_type = "retryable_error"
    # Defaults for a subclass whose constructor does not call this one.
    error_code: str | None = None
    metadata: Mapping[str, Any] | None = None

    def __init__(
        self,
        message: str = "",
        *,
        error_code: str | None = None,
        error_type: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.error_code = error_code or self.error_code
        self.error_type = error_type or self.error_type
        self.metadata = metadata


class PermanentError(StepError):
    """Another attempt would fail the same way, so there is none."""

    retryable = False
    error_type = "permanent_error"


class RetryableError(StepError):
    """The step is tried again, as far as its `retry` block allows.

    `retry_after`, in seconds or as a `timedelta`, takes the place of the step's backoff.
    """

    retry_after: float | timedelta | None = None

    def __init__(
        self,
        message: str = "",
        *,
        retry_after: float | timedelta | None = None,
        error_code: str | None = None,
        error_type: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message, error_code=error_code, error_type=error_type, metadata=metadata)
        self.retry_after = retry_after


class ValidationError(PermanentError):
    """An input does not fit the type that the handler asks for, or the handler gives the SDK an unusable value."""

    error_type = "validation_error"


class InvalidResultError(PermanentError):
    """A result, a checkpoint or metadata cannot be written as JSON."""

    error_type = "invalid_result"


class ResolutionError(PermanentError):
    """For a resolver to raise when a callable is its own, but names no handler."""


class HttpError(StepError):
    """A bad status, or no response at all. `error_code` is the status as text, or a word such as `timeout`.

    Each one is also a `PermanentError` or a `RetryableError`.
    """

    error_type = "http_error"
    response: "HttpResponse | None" = None


class PermanentHttpError(HttpError, PermanentError):
    pass


class RetryableHttpError(HttpError, RetryableError):
    pass


class SqlError(StepError):
    """A statement failed. `error_code` is the SQLSTATE. Each one is also a `PermanentError` or a `RetryableError`."""

    error_type = "sql_error"


class PermanentSqlError(SqlError, PermanentError):
    pass


class RetryableSqlError(SqlError, RetryableError):
    pass


class DefinitionError(Exception):
    """A handler is declared in a way that cannot work. It fails the build."""


class Suspension(BaseException):
    """Unwinds a handler that gives up its slot. Not an `Exception`, so that `except Exception` lets it pass."""
