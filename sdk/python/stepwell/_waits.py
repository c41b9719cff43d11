"""What a durable step waits for: signals and child tasks."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from json import loads
from typing import Any

from ._arguments import checked_text
from ._errors import PermanentError, RetryableError, ValidationError
from ._host import Answer, Fault, Host
from ._numbers import milliseconds


class ChildTask:
    """A task that this step has started. To keep one over a checkpoint, save its `task_uuid` for `context.child`."""

    def __init__(self, task_uuid: str, host: Host) -> None:
        self.task_uuid = task_uuid
        self._host = host
        self._outcome: str | Fault | None = None

    def __repr__(self) -> str:
        return f"ChildTask({self.task_uuid!r})"

    def result(self, timeout: float | timedelta | None = None) -> Any:
        """The child's result, by the names of its last steps, or `None` at the timeout. It can be called again.

        Raises `PermanentError` with the type `child_failed` if the child has ended with no result.
        """
        Wait(self._host, (), [self], timeout).first()
        return self._result()

    async def result_async(self, timeout: float | timedelta | None = None) -> Any:
        """As `result`, while other tasks run. Cancelling it gives up the wait, and the child goes on."""
        await Wait(self._host, (), [self], timeout).first_async()
        return self._result()

    def _result(self) -> Any:
        return None if self._outcome is None else _value(self._outcome)


@dataclass(frozen=True)
class Arrival:
    """What came first: either a `signal` with its `payload`, or a `child` that has ended."""

    signal: str | None = None
    payload: Any = None
    child: ChildTask | None = None


class Wait:
    """One wait for the first of several signals and children."""

    def __init__(
        self, host: Host, signals: Iterable[str], children: Iterable[ChildTask], timeout: float | timedelta | None
    ) -> None:
        self._host = host
        self._signals = [checked_text(name, "a signal's name") for name in _members(signals, "`signals`")]
        self._children: list[ChildTask] = _members(children, "`children`")
        self._timeout_ms = None if timeout is None else milliseconds(timeout, "`timeout`")
        if not all(isinstance(child, ChildTask) for child in self._children):
            raise ValidationError("`children` takes what `start_task` gives; for an id, use `context.child(task_uuid)`")
        if not (self._signals or self._children):
            raise ValidationError("there is nothing to wait for; give at least one signal or child")

    def first(self) -> Arrival | None:
        return self._known() or self._arrival(self._host.wait(self._signals, self._task_uuids(), self._timeout_ms))

    async def first_async(self) -> Arrival | None:
        if known := self._known():
            return known
        return self._arrival(await self._host.wait_async(self._signals, self._task_uuids(), self._timeout_ms))

    def _task_uuids(self) -> list[str]:
        return [child.task_uuid for child in self._children]

    def _known(self) -> Arrival | None:
        return next((Arrival(child=child) for child in self._children if child._outcome is not None), None)

    def _arrival(self, answer: Answer | None) -> Arrival | None:
        if answer is None:
            return None
        if answer.index < len(self._signals):
            return Arrival(self._signals[answer.index], _value(answer.outcome))
        child = self._children[answer.index - len(self._signals)]
        child._outcome = answer.outcome
        return Arrival(child=child)


def _members(values: object, what: str) -> list[Any]:
    # A string would be taken for its letters.
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValidationError(f"{what} is of type {type(values).__name__}; make it a list")
    return list(values)


def _value(outcome: str | Fault) -> Any:
    if isinstance(outcome, Fault):
        kind = RetryableError if outcome.retryable else PermanentError
        raise kind(outcome.message, error_type=outcome.code)
    return loads(outcome)
