"""What a handler knows about its step, and its way to the host."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from json import JSONDecoder, loads
from typing import Any, NoReturn

from ._arguments import checked_json, checked_text
from ._batch_context import BatchWorkerContext
from ._encoding import to_json
from ._errors import InvalidResultError, Suspension, ValidationError
from ._events import send_event, withhold_event
from ._host import Call, Host
from ._http import HttpClient
from ._numbers import LARGEST_COUNT, milliseconds
from ._sql import Database
from ._trigger_event import TriggerEvent
from ._waits import Arrival, ChildTask, Wait

_DECODER = JSONDecoder()


@dataclass(frozen=True)
class Checkpoint:
    """How far a long step has come."""

    cursor: Any
    items_processed: int = 0
    accumulated_results: Any = None


class StepContext:
    """One run of one step. Payloads are parsed when they are first read."""

    logger = logging.getLogger("stepwell.handler")
    """Writes to the step's log, as every other logger and `print` do."""

    task_uuid: str
    step_uuid: str
    """The same on every attempt, so it serves as an idempotency key."""
    correlation_id: str
    step_name: str
    handler_name: str
    """The template's `callable`."""
    attempt: int
    """Counts from 1. Going on after a suspension or a lost node is the same attempt."""
    max_attempts: int

    def __init__(self, call: Call, host: Host) -> None:
        self.task_uuid = call.task_uuid
        self.step_uuid = call.step_uuid
        self.correlation_id = call.correlation_id
        self.step_name = call.step_name
        self.handler_name = call.callable
        self.attempt = call.attempt
        self.max_attempts = call.max_attempts
        self._call = call
        self._host = host
        self._metadata: dict[str, Any] = {}
        self._results: dict[str, Any] = {}
        self._databases: dict[str, Database] = {}
        self._suspended = False
        saved = call.checkpoint
        self._saved = saved and (saved.cursor, saved.items_processed, saved.accumulated_results)

    @cached_property
    def input_data(self) -> dict[str, Any]:
        """The task's context."""
        return _parse_object(self._call.context)

    @cached_property
    def step_config(self) -> dict[str, Any]:
        """The step's `handler.initialization`."""
        return _parse_object(self._call.config)

    @cached_property
    def step_inputs(self) -> dict[str, Any]:
        """What the engine gives this step alone."""
        return _parse_object(self._call.inputs or "{}")

    @cached_property
    def batch_context(self) -> BatchWorkerContext | None:
        """This step's batch, or `None` if it is not a batch worker."""
        return BatchWorkerContext(self) if "cursor" in self.step_inputs else None

    @property
    def event(self) -> dict[str, Any] | None:
        """The event that a subscriber is called for, or `None` in a step."""
        return self.step_inputs.get("event")

    @property
    def scheduled_for(self) -> datetime | None:
        """The time that a schedule started this task for, in UTC, however late it runs. `None` if no schedule did."""
        time = self._cause.get("scheduled_for")
        return datetime.fromisoformat(time) if time else None

    @property
    def trigger_event(self) -> TriggerEvent | None:
        """The event or the webhook's delivery that started this task. `None` if no trigger did."""
        event = self._cause.get("event")
        return TriggerEvent._read(event) if event else None

    @cached_property
    def _cause(self) -> dict[str, Any]:
        return _parse_object(self._host.cause() or "{}")

    def get_input(self, key: str) -> Any:
        """One key of the task's context, or `None`."""
        return self.input_data.get(key)

    get_task_field = get_input

    def get_input_or(self, key: str, default: Any = None) -> Any:
        """One key of the task's context, or `default` if it is missing or null."""
        value = self.input_data.get(key)
        return default if value is None else value

    def get_config(self, key: str) -> Any:
        """One key of the step's `initialization`, or `None`."""
        return self.step_config.get(key)

    def get_dependency_result(self, step: str) -> Any:
        """The result of a step that this one depends on, directly or not. `None` for any other step."""
        if step not in self._results:
            self._results[step] = self._fetch_result(step)
        return self._results[step]

    def _fetch_result(self, step: str) -> Any:
        text = self._host.ancestor_result(step)
        return None if text is None else loads(text)

    def get_dependency_field(self, step: str, *path: str) -> Any:
        """A value inside an ancestor's result, by the keys that lead to it, or `None`."""
        value = self.get_dependency_result(step)
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def get_dependency_result_keys(self) -> list[str]:
        """The names of the completed ancestors, in the template's order; a batch's workers in cursor order."""
        return self._host.ancestor_names()

    def get_all_dependency_results(self, prefix: str) -> list[Any]:
        """The results of the ancestors whose names begin with `prefix`, in the template's order."""
        return [self.get_dependency_result(step) for step in self._host.ancestor_names() if step.startswith(prefix)]

    def each_dependency_result(self, prefix: str = "") -> Iterator[Any]:
        """As `get_all_dependency_results`, but each is fetched when it is reached, and none is kept."""
        return (self._fetch_result(step) for step in self._host.ancestor_names() if step.startswith(prefix))

    @cached_property
    def dependency_results(self) -> dict[str, dict[str, Any]]:
        """Every completed ancestor as `{"success": True, "result": ...}`. Unlike the getters, this fetches them all."""
        steps = self._host.ancestor_names()
        return {step: {"success": True, "result": self.get_dependency_result(step)} for step in steps}

    @property
    def retry_count(self) -> int:
        """How many attempts came before this one."""
        return self.attempt - 1

    @property
    def max_retries(self) -> int:
        """Tasker's name for `max_attempts`."""
        return self.max_attempts

    def is_retry(self) -> bool:
        return self.attempt > 1

    def is_last_retry(self) -> bool:
        """Whether a failure now is final."""
        return self.attempt >= self.max_attempts

    @property
    def cancelled(self) -> bool:
        """Whether a worker has lost this step, so that the handler should stop. Always false in the sandbox."""
        return self._host.cancelled

    def set_metadata(self, key: str, value: Any) -> None:
        """Adds a detail that the API shows beside the result. Later steps don't see it."""
        self._metadata[key] = value

    def publish(self, name: str, payload: Any, metadata: Mapping[str, Any] | None = None) -> None:
        """Gives an event of the step's `publishes_events` this payload, in place of the step's result.

        It never fails the step: an event that cannot be written is dropped, and the log says why.
        """
        try:
            send_event(self._host, name, payload, metadata)
        except Exception as error:  # A model's own `to_dict` may raise anything.
            self.logger.warning("the event `%s` is dropped: %s", name, error)
            withhold_event(self._host, name)

    @cached_property
    def http(self) -> HttpClient:
        """For the origins in the step's `capabilities.http`."""
        return HttpClient(self._host)

    def secret(self, name: str) -> str:
        """A placeholder, which the host swaps for the value in a request. Only a `readable` secret gives its value."""
        return self._host.secret(checked_text(name, "the secret's name"))

    def sql(self, name: str) -> Database:
        """One of the databases in the step's `capabilities.sql`."""
        name = checked_text(name, "the database's name")
        # One for each name, since it knows whether a transaction is open.
        return self._databases.setdefault(name, Database(name, self._host))

    def stream(self, name: str, data: Any) -> None:
        """Adds an item to the task's stream, which clients can follow while the step runs."""
        self._host.stream(checked_text(name, "the item's name"), checked_json(data, "the item's data"))

    def sleep(self, duration: float | timedelta) -> None:
        """Sleeps for that many seconds. A durable step holds no sandbox during a long sleep."""
        self._host.sleep(milliseconds(duration, "the duration"))

    async def sleep_async(self, duration: float | timedelta) -> None:
        """As `sleep`, while other tasks run."""
        await self._host.sleep_async(milliseconds(duration, "the duration"))

    def wait_for_signal(self, name: str, timeout: float | timedelta | None = None) -> Any:
        """The payload of the next signal of this name, or `None` at the timeout. The step must be durable."""
        arrival = self.wait_for_any([name], timeout=timeout)
        return arrival and arrival.payload

    async def wait_for_signal_async(self, name: str, timeout: float | timedelta | None = None) -> Any:
        """As `wait_for_signal`, while other tasks run. Cancelling it leaves the signal for a later wait."""
        arrival = await self.wait_for_any_async([name], timeout=timeout)
        return arrival and arrival.payload

    def start_task(self, template: str, context: Any = None) -> ChildTask:
        """Starts a child of `NAMESPACE/NAME[@VERSION]`, from a dictionary or a model. The step must be durable."""
        text = checked_json({} if context is None else context, "the child's context")
        if not text.startswith("{"):
            raise ValidationError(f"the child's context is of type {type(context).__name__}; make it a dictionary")
        return ChildTask(self._host.start_task(checked_text(template, "the child's template"), text), self._host)

    def child(self, task_uuid: str) -> ChildTask:
        """A child that this step has started, such as before its last checkpoint."""
        return ChildTask(checked_text(task_uuid, "the child's id"), self._host)

    def wait_for_any(
        self, signals: Iterable[str] = (), children: Iterable[ChildTask] = (), timeout: float | timedelta | None = None
    ) -> Arrival | None:
        """The first of these signals to come or children to end, or `None` at the timeout. It takes no other signal."""
        return Wait(self._host, signals, children, timeout).first()

    async def wait_for_any_async(
        self, signals: Iterable[str] = (), children: Iterable[ChildTask] = (), timeout: float | timedelta | None = None
    ) -> Arrival | None:
        """As `wait_for_any`, while other tasks run."""
        return await Wait(self._host, signals, children, timeout).first_async()

    def has_checkpoint(self) -> bool:
        return self._saved is not None

    @property
    def checkpoint(self) -> Checkpoint | None:
        """The last one that this run or any earlier run of the step saved."""
        if self._saved is None:
            return None
        return Checkpoint(self.checkpoint_cursor, self.checkpoint_items_processed, self.accumulated_results)

    @property
    def checkpoint_cursor(self) -> Any:
        return loads(self._saved[0]) if self._saved else None

    @property
    def checkpoint_items_processed(self) -> int:
        return self._saved[1] if self._saved else 0

    @property
    def accumulated_results(self) -> Any:
        return loads(self._saved[2] or "null") if self._saved else None

    def save_checkpoint(self, cursor: Any, items_processed: int = 0, accumulated_results: Any = None) -> None:
        """Commits the step's progress, and starts its fuel and timeout afresh.

        The host may end the run here and call the handler again later, so begin a handler by reading the checkpoint.
        """
        if self._suspended:
            raise Suspension
        if not isinstance(items_processed, int) or not 0 <= items_processed <= LARGEST_COUNT:
            raise InvalidResultError(f"`items_processed` must be a whole number from 0 up, not {items_processed!r}")
        results = None if accumulated_results is None else to_json(accumulated_results, "`accumulated_results`")
        saved = (to_json(cursor, "the checkpoint's cursor"), items_processed, results)
        try:
            self._host.save_checkpoint(*saved)
        except Suspension:
            self._suspended = True
            raise
        self._saved = saved

    def checkpoint_yield(self, cursor: Any, items_processed: int = 0, accumulated_results: Any = None) -> NoReturn:
        """Commits the step's progress and gives up its slot. The handler is called again, at no cost in attempts."""
        self.save_checkpoint(cursor, items_processed, accumulated_results)
        # Remembered, so that the run ends suspended even if the handler swallows the exception.
        self._suspended = True
        raise Suspension


def _parse_object(text: str) -> dict[str, Any]:
    # The host has checked the text, and `loads` would spend as much again on the space around a small one.
    members: dict[str, Any] = _DECODER.raw_decode(text.lstrip())[0]
    return members
