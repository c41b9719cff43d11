"""Runs a handler natively, under any test runner, with no server and no sandbox.

```python
step = FakeContext({"name": "Ada"})
assert step.run(greet).result == {"greeting": "Hello, Ada!"}
```
"""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from datetime import UTC, datetime
from json import loads
from typing import Any, Self

from . import _run
from ._batch_context import FailureStrategy
from ._catalogue import Catalogue, Entry
from ._context import Checkpoint, StepContext
from ._declarations import Declaration, Handler, declarations
from ._encoding import to_json
from ._errors import InvalidResultError, PermanentError, Suspension
from ._events import UNUSABLE_PAYLOAD
from ._fake_events import PublishedEvent, publisher_inputs, subscriber_inputs
from ._fake_http import FakeHttp, SentRequest
from ._fake_script import Gaps
from ._fake_sql import FakeDatabase, SentStatement
from ._fake_waits import FakeChildren, FakeWaits, StartedTask
from ._host import Fault, Request, Response
from ._publisher import BasePublisher
from ._publisher_context import EventDeclaration
from ._result import StepHandlerResult
from ._retry_after import classify
from ._subscriber import BaseSubscriber
from ._trigger_event import TriggerEvent

__all__ = [
    "FakeBatch",
    "FakeChildren",
    "FakeContext",
    "FakeDatabase",
    "FakeHttp",
    "PublishedEvent",
    "SentRequest",
    "SentStatement",
    "StartedTask",
]

_MAX_REPEATS = 100
_BATCH_CONFIG_KEYS = ("batch_size", "parallelism", "cursor_field", "worker_template", "failure_strategy")


@dataclass
class _Saved:
    cursor: str
    items_processed: int
    accumulated_results: str | None

    def parsed(self) -> Checkpoint:
        return Checkpoint(loads(self.cursor), self.items_processed, loads(self.accumulated_results or "null"))


@dataclass
class _Call:
    context: str
    config: str
    step_name: str
    attempt: int
    max_attempts: int
    callable: str = ""
    method: str = "call"
    resolver: str | None = None
    task_uuid: str = "00000000-0000-7000-8000-000000000001"
    step_uuid: str = "00000000-0000-8000-8000-000000000000"
    correlation_id: str = "00000000-0000-7000-8000-000000000001"
    inputs: str | None = None
    checkpoint: _Saved | None = None


class _Host(FakeWaits):
    cancelled = False
    classify = staticmethod(classify)

    def __init__(
        self, ancestors: dict[str, str], secrets: dict[str, str], cause: str | None, *, suspends: bool
    ) -> None:
        self.project_dir = os.getcwd()
        self.saved: list[_Saved] = []
        self.published: list[PublishedEvent] = []
        self.streamed: list[tuple[str, Any]] = []
        self.gaps = Gaps()
        super().__init__(self.gaps)
        self.http = FakeHttp(self.gaps)
        self._databases: dict[str, FakeDatabase] = {}
        self._secrets = secrets
        self._ancestors = ancestors
        self._cause = cause
        self._suspends = suspends

    def ancestor_names(self) -> list[str]:
        return list(self._ancestors)

    def ancestor_result(self, step: str) -> str | None:
        return self._ancestors.get(step)

    def cause(self) -> str | None:
        return self._cause

    def save_checkpoint(self, cursor: str, items_processed: int, accumulated_results: str | None) -> None:
        if any(database._in_transaction for database in self._databases.values()):
            raise PermanentError("a checkpoint was saved while a transaction was open; commit first")
        # The host's rule, without which a handler that ignores its checkpoint would hang the test.
        if [saved.cursor for saved in self.saved[-_MAX_REPEATS:]].count(cursor) == _MAX_REPEATS:
            raise InvalidResultError("the checkpoint's cursor never advances")
        self.saved.append(_Saved(cursor, items_processed, accumulated_results))
        if self._suspends:
            raise Suspension

    def publish(self, name: str, payload: str, metadata: str | None) -> None:
        if payload != UNUSABLE_PAYLOAD:
            self.published.append(PublishedEvent(name, loads(payload), loads(metadata or "{}")))

    def stream(self, name: str, data: str) -> None:
        self.streamed.append((name, loads(data)))

    def send_http(self, request: Request) -> Response | Fault:
        return self.http._send(request)

    def secret(self, name: str) -> str:
        if name not in self._secrets:
            raise self.gaps.note(f"there is no secret `{name}`; add it to the `secrets` of the `FakeContext`")
        return self._secrets[name]

    def run_sql(self, database: str, statement: str, parameters: str) -> str | Fault:
        return self.database(database)._run(statement, parameters)

    def database(self, name: str) -> FakeDatabase:
        return self._databases.setdefault(name, FakeDatabase(name, self.gaps))

    def end_run(self) -> None:
        for database in self._databases.values():
            database._in_transaction = False
        self.gaps.check()


@dataclass(frozen=True)
class FakeBatch:
    """Makes a `FakeContext` a batch worker."""

    start_cursor: Any
    end_cursor: Any
    failure_strategy: str = FailureStrategy.FAIL_FAST
    _: KW_ONLY
    batch_id: str = "001"
    batch_size: int | None = None
    """By default the distance between integer cursors, else 0."""
    cursor_field: str | None = None
    batch_index: int = 0
    total_batches: int = 1
    is_no_op: bool = False

    @classmethod
    def no_op(cls) -> Self:
        """What the one worker gets when the plan has no batches."""
        return cls(0, 0, batch_id="000", total_batches=0, is_no_op=True)

    def _step_inputs(self) -> dict[str, Any]:
        start, end, size = self.start_cursor, self.end_cursor, self.batch_size
        if size is None:
            size = end - start if type(start) is type(end) is int else 0
        return {
            "cursor": {"batch_id": self.batch_id, "start_cursor": start, "end_cursor": end, "batch_size": size},
            "batch_metadata": {
                "cursor_field": self.cursor_field,
                "failure_strategy": FailureStrategy(self.failure_strategy),
                "batch_index": self.batch_index,
                "total_batches": self.total_batches,
            },
            "is_no_op": self.is_no_op,
        }


def _step_inputs(batch: FakeBatch | None, batch_config: Mapping[str, Any] | None) -> str | None:
    if batch_config is None:
        return to_json(batch._step_inputs(), "`batch`") if batch else None
    if batch:
        raise ValueError("`batch` is for a worker and `batch_config` for an analyzer; give one of the two")
    if unknown := sorted(batch_config.keys() - _BATCH_CONFIG_KEYS):
        raise ValueError(f"`batch_config` has no key `{unknown[0]}`; its keys are {', '.join(_BATCH_CONFIG_KEYS)}")
    return to_json({"batch_config": {key: batch_config.get(key) for key in _BATCH_CONFIG_KEYS}}, "`batch_config`")


def _cause(scheduled_for: datetime | None, trigger_event: TriggerEvent | None) -> str | None:
    if scheduled_for is None:
        return to_json({"event": trigger_event}, "`trigger_event`") if trigger_event else None
    if trigger_event:
        raise ValueError("a task is started by a schedule or by a trigger; give `scheduled_for` or `trigger_event`")
    if scheduled_for.utcoffset() is None:
        raise ValueError("`scheduled_for` has no zone; give it one, as with `tzinfo=UTC`")
    return to_json({"scheduled_for": scheduled_for.astimezone(UTC).isoformat()}, "`scheduled_for`")


class FakeContext:
    """A step that exists only in a test. Like a real one, it keeps its checkpoint from one run to the next.

    Every value passes through JSON, as it does in the sandbox. With `suspend_at_checkpoints` the handler is ended at
    each checkpoint and called again, as a busy host may do; that proves that it can go on from each.

    `batch` makes the step a batch worker. `batch_config` is what a template would give a `batchable` step.
    """

    attempt: int
    """Set it between runs to try the same step again."""
    logs: list[logging.LogRecord]
    """What went through `logging`, in all runs."""
    published: list[PublishedEvent]
    """What handlers and publishers gave the host, in all runs. No condition or schema is applied."""
    http: FakeHttp
    """Scripts the answers to requests, and shows what was sent."""
    children: FakeChildren
    """Stands in for child tasks, and shows what was started."""
    streamed: list[tuple[str, Any]]
    """The name and the data of each item, in all runs."""
    slept: list[float]
    """The seconds of each `context.sleep`, in all runs. None of them really passes."""

    def __init__(
        self,
        input_data: Any = None,
        *,
        config: Any = None,
        dependencies: Mapping[str, Any] | None = None,
        secrets: Mapping[str, str] | None = None,
        checkpoint: Checkpoint | None = None,
        batch: FakeBatch | None = None,
        batch_config: Mapping[str, Any] | None = None,
        attempt: int = 1,
        max_attempts: int = 3,
        step_name: str = "step",
        scheduled_for: datetime | None = None,
        trigger_event: TriggerEvent | None = None,
        suspend_at_checkpoints: bool = False,
    ) -> None:
        self.attempt = attempt
        self.logs = []
        context, config = to_json(input_data or {}, "`input_data`"), to_json(config or {}, "`config`")
        self._call = _Call(context, config, step_name, attempt, max_attempts, inputs=_step_inputs(batch, batch_config))
        ancestors = {step: to_json(result, f"the result of `{step}`") for step, result in (dependencies or {}).items()}
        cause = _cause(scheduled_for, trigger_event)
        self._host = _Host(ancestors, dict(secrets or {}), cause, suspends=suspend_at_checkpoints)
        self.http = self._host.http
        self.published = self._host.published
        self.children = self._host.children
        self.streamed = self._host.streamed
        self.slept = self._host.slept
        if checkpoint:
            cursor = to_json(checkpoint.cursor, "the checkpoint's cursor")
            results = to_json(checkpoint.accumulated_results, "`accumulated_results`")
            self._call.checkpoint = _Saved(cursor, checkpoint.items_processed, results)

    @property
    def checkpoints(self) -> list[Checkpoint]:
        """Each one that a handler has saved."""
        return [saved.parsed() for saved in self._host.saved]

    def sql(self, name: str) -> FakeDatabase:
        """Scripts the answers of one database, and shows what was sent."""
        return self._host.database(name)

    def send_signal(self, name: str, data: Any = None) -> None:
        """Queues a signal, by default with `{}`. A wait that finds none times out at once."""
        self._host.signals[name].append(to_json({} if data is None else data, "the signal"))

    def cancel(self) -> None:
        """Makes `context.cancelled` true, as on a worker that has lost the step."""
        self._host.cancelled = True

    def context(self) -> StepContext:
        """For calling a handler's function directly."""
        return StepContext(self._next_call(), self._host)

    def run(
        self, handler: Handler | str, method: str | None = None, *, resolver: str | None = None
    ) -> StepHandlerResult:
        """Runs one attempt to its success or failure, calling the handler again after each suspension.

        `handler` is a function, a class, or a template's `callable`, which is looked up among the imported handlers.
        The answer has a decision's `route` and an analyzer's `plan`.
        Raises `AssertionError` if the handler needs a response, a signal or anything else that the test has not given.
        """
        return self._attempt(handler, method, resolver=resolver)

    def run_publisher(
        self, publisher: Handler | BasePublisher | str, event: str | EventDeclaration, outcome: StepHandlerResult
    ) -> StepHandlerResult:
        """Calls a publisher as the host does after a run of this step. Its event is then in `published`.

        `outcome` is what `run` gave, or a `StepHandlerResult.success(...)` or `failure(...)`.
        """
        if not isinstance(outcome, StepHandlerResult):
            raise TypeError("`outcome` is what `run` gives; wrap a plain result in `StepHandlerResult.success(...)`")
        declaration = EventDeclaration(name=event) if isinstance(event, str) else event
        return self._attempt(publisher, inputs=to_json(publisher_inputs(declaration, outcome), "`outcome`"))

    def run_subscriber(
        self, subscriber: Handler | BaseSubscriber | str, event_name: str, payload: Any, **metadata: Any
    ) -> StepHandlerResult:
        """Delivers one event. The keywords replace members of its metadata, such as `success` or `custom`."""
        text = to_json(payload, "`payload`")
        inputs = to_json(subscriber_inputs(self._next_call(), event_name, payload, metadata), "the event")
        return self._attempt(subscriber, context=text if text[0] == "{" else f'{{"payload":{text}}}', inputs=inputs)

    def _attempt(self, handler: object, method: str | None = None, **changes: Any) -> StepHandlerResult:
        name, default_method, find = _look_up(handler)
        with _recording(self.logs):
            while True:
                call = replace(self._next_call(), callable=name, method=method or default_method, **changes)
                outcome = _run.run(find, call, self._host)
                self._host.end_run()
                if not isinstance(outcome, _run.Suspended):
                    return _as_result(outcome)

    def _next_call(self) -> _Call:
        checkpoint = self._host.saved[-1] if self._host.saved else self._call.checkpoint
        return replace(self._call, attempt=self.attempt, checkpoint=checkpoint)


def _look_up(handler: object) -> tuple[str, str, Callable[[StepContext], Entry]]:
    if isinstance(handler, str):
        return handler, "call", Catalogue.of_imported_modules().find
    undeclared = Declaration(getattr(handler, "__name__", type(handler).__name__), handler, "the test")
    declared = next((each for each in declarations if each.handler is handler), undeclared)
    return declared.name, declared.method, Catalogue([declared]).find


def _as_result(outcome: _run.Success | _run.Failure) -> StepHandlerResult:
    metadata = loads(outcome.metadata or "{}")
    if isinstance(outcome, _run.Success):
        success = StepHandlerResult.success(loads(outcome.value), metadata)
        return replace(success, route=outcome.route, plan=outcome.plan)
    delay = None if outcome.retry_after_ms is None else outcome.retry_after_ms / 1000
    failure = StepHandlerResult.failure(
        outcome.message, outcome.error_type, outcome.retryable, metadata, outcome.error_code, retry_after=delay
    )
    return replace(failure, backtrace=outcome.backtrace)


class _Recorder(logging.Handler):
    def __init__(self, records: list[logging.LogRecord]) -> None:
        super().__init__()
        self._records = records

    def emit(self, record: logging.LogRecord) -> None:
        record.message = record.getMessage()
        self._records.append(record)


@contextmanager
def _recording(records: list[logging.LogRecord]) -> Iterator[None]:
    root, recorder = logging.getLogger(), _Recorder(records)
    level = root.level
    root.addHandler(recorder)
    root.setLevel(min(level, logging.INFO))
    try:
        yield
    finally:
        root.setLevel(level)
        root.removeHandler(recorder)
