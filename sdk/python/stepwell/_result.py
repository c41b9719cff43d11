"""The explicit form of a handler's answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Self

from ._errors import PermanentError, RetryableError
from ._plan import BatchPlan


@dataclass(frozen=True, kw_only=True)
class StepHandlerResult:
    """A success or a failure. A handler may return one in place of a plain value, and the test kit always does."""

    is_success: bool
    result: Any = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    error_message: str | None = None
    error_type: str | None = None
    error_code: str | None = None
    retryable: bool = False
    retry_after: float | timedelta | None = None
    backtrace: str | None = None
    route: list[str] | None = None
    """The dependents that a decision chose."""
    plan: BatchPlan | None = None
    """The batches that an analyzer asked for."""

    @classmethod
    def success(cls, result: Any = None, metadata: Mapping[str, Any] | None = None) -> Self:
        """Later steps can read `result`. The API shows `metadata` beside it."""
        return cls(is_success=True, result=result, metadata=metadata or {})

    @classmethod
    def failure(
        cls,
        message: str,
        error_type: str | None = None,
        retryable: bool = True,
        metadata: Mapping[str, Any] | None = None,
        error_code: str | None = None,
        *,
        retry_after: float | timedelta | None = None,
    ) -> Self:
        """The same as raising `RetryableError` or `PermanentError`."""
        return cls(
            is_success=False,
            error_message=message,
            error_type=error_type or (RetryableError if retryable else PermanentError).error_type,
            retryable=retryable,
            metadata=metadata or {},
            error_code=error_code,
            retry_after=retry_after,
        )

    success_handler_result = success
    failure_handler_result = failure
