"""One run of one step, the same in the sandbox, on a worker and in a test."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from ._analysis import BatchConfig
from ._backtrace import format_backtrace
from ._catalogue import Entry, settled
from ._causes import decisive, is_out_of_memory, text_of
from ._context import StepContext
from ._decision import Decision
from ._encoding import to_json, well_formed
from ._errors import InvalidResultError, RetryableError, StepError
from ._host import Call, Host
from ._plan import BatchPlan
from ._result import StepHandlerResult

_LONGEST_DELAY_MS = 2**63


@dataclass(slots=True)
class Success:
    value: str
    metadata: str | None
    route: list[str] | None = None
    plan: BatchPlan | None = None


@dataclass(slots=True)
class Failure:
    message: str
    error_type: str
    retryable: bool
    error_code: str | None = None
    retry_after_ms: int | None = None
    backtrace: str | None = None
    metadata: str | None = None


class Suspended:
    """The progress is saved, and the handler wants to be called again."""


def run(find: Callable[[StepContext], Entry], call: Call, host: Host) -> Success | Failure | Suspended:
    """Whatever the handler raises becomes a failure."""
    context = StepContext(call, host)
    try:
        outcome = _returned(settled(find(context)(context)), context)
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) and sys.platform != "wasi":
            raise  # Someone wants the tests to stop.
        return Suspended() if context._suspended else _raised(error, host.project_dir)
    return Suspended() if context._suspended else outcome


def _returned(value: Any, context: StepContext) -> Success | Failure:
    if isinstance(value, Decision):
        value = value.outcome._as_result()
    elif isinstance(value, BatchConfig):
        value = value._as_result(context)
    if not isinstance(value, StepHandlerResult):
        return Success(to_json(value, "the result"), _metadata(context._metadata))
    if not value.is_success:
        return _failed(value)
    metadata = {**context._metadata, **value.metadata}
    return Success(to_json(value.result, "the result"), _metadata(metadata), value.route, value.plan)


def _metadata(members: Mapping[str, Any] | None) -> str | None:
    return to_json(dict(members), "the metadata") if members else None


def _failed(result: StepHandlerResult) -> Failure:
    return Failure(
        text_of(result.error_message),
        text_of(result.error_type),
        bool(result.retryable),
        None if result.error_code is None else text_of(result.error_code),
        _milliseconds(result.retry_after),
        metadata=_error_metadata(result.metadata),
    )


def _error_metadata(members: Mapping[str, Any]) -> str | None:
    """Dropped if it cannot be written: a detail must not change what becomes of the step."""
    try:
        return _metadata(members)
    except Exception:
        return None


def _raised(error: BaseException, project_dir: str) -> Failure:
    if is_out_of_memory(error):
        # No backtrace: the frames still hold the memory that formatting one would need.
        return Failure(f"the handler ran out of memory: {error!r}", "memory_exceeded", retryable=False)
    cause = decisive(error)
    failure = (
        _on_purpose(cause) if isinstance(cause, StepError) else Failure(text_of(cause), type(cause).__name__, True)
    )
    failure.message = failure.message or type(cause).__name__
    backtrace = format_backtrace(error, project_dir)
    failure.backtrace = well_formed(backtrace) if 'File "' in backtrace else None
    return failure


def _on_purpose(error: StepError) -> Failure:
    result = StepHandlerResult.failure(
        text_of(error),
        error.error_type,
        error.retryable,
        error.metadata,
        error.error_code,
        retry_after=error.retry_after if isinstance(error, RetryableError) else None,
    )
    try:
        return _failed(result)
    except (TypeError, ValueError) as fault:  # `retry_after` is no duration.
        return Failure(f"{result.error_message} ({fault})", InvalidResultError.error_type, retryable=False)


def _milliseconds(delay: float | timedelta | None) -> int | None:
    if delay is None:
        return None
    seconds = delay.total_seconds() if isinstance(delay, timedelta) else float(delay)
    return round(min(max(0, seconds * 1000), _LONGEST_DELAY_MS))
