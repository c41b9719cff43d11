"""The two clients. Each operation is written once, as a coroutine; the blocking client runs it on blocking sockets."""

from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from ._administration import AdministrationOperations
from ._bulk import BulkOperations
from ._events import EventOperations
from ._sockets import BlockingSocket, finish
from ._steps import StepOperations
from ._tasks import TaskOperations

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class AsyncClient(TaskOperations, BulkOperations, StepOperations, EventOperations, AdministrationOperations):
    """`Client` for asyncio, with the same arguments and operations. There is nothing to close."""


class _OnBlockingSockets(AsyncClient):
    _sockets = BlockingSocket


def _blocking(
    operation: Callable[Concatenate[AsyncClient, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["Client", Arguments], Result]:
    @wraps(operation)
    def call(self: "Client", /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return finish(operation(self._operations, *arguments, **keywords))

    return call


def _iterating(
    operation: Callable[Concatenate[AsyncClient, Arguments], AsyncGenerator[Result, None]],
) -> Callable[Concatenate["Client", Arguments], Generator[Result, None, None]]:
    @wraps(operation)
    def call(
        self: "Client", /, *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Generator[Result, None, None]:
        items = operation(self._operations, *arguments, **keywords)
        try:
            while True:
                yield finish(items.asend(None))
        except StopAsyncIteration:
            return
        finally:
            finish(items.aclose())

    return call


class Client:
    """A Stepwell server, by default the one at `STEPWELL_URL` with `STEPWELL_TOKEN` or else `STEPWELL_API_KEY`.

    `token` is a bearer token, in place of a key; either argument wins over the environment. `timeout` is in seconds,
    for each request. After a network error or a 502, 503 or 504, a request is sent up to `retries` more times where
    that is safe; the pauses begin at `backoff` seconds and double, unless the server names one. Threads may share a
    client.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        token: str | None = None,
        timeout: float = 30,
        retries: int = 4,
        backoff: float = 0.25,
    ) -> None:
        self._operations = _OnBlockingSockets(
            url, api_key=api_key, token=token, timeout=timeout, retries=retries, backoff=backoff
        )

    create_task = _blocking(AsyncClient.create_task)
    create_tasks = _blocking(AsyncClient.create_tasks)
    get_task = _blocking(AsyncClient.get_task)
    wait_for_task = _blocking(AsyncClient.wait_for_task)
    stream_task = _iterating(AsyncClient.stream_task)
    list_tasks = _blocking(AsyncClient.list_tasks)
    iter_tasks = _iterating(AsyncClient.iter_tasks)
    send_signal = _blocking(AsyncClient.send_signal)
    cancel_task = _blocking(AsyncClient.cancel_task)
    give_up_task = _blocking(AsyncClient.give_up_task)
    resolve_task = _blocking(AsyncClient.resolve_task)
    retry_task = _blocking(AsyncClient.retry_task)
    rerun_task = _blocking(AsyncClient.rerun_task)

    preview_bulk = _blocking(AsyncClient.preview_bulk)
    start_bulk = _blocking(AsyncClient.start_bulk)
    get_bulk = _blocking(AsyncClient.get_bulk)
    wait_for_bulk = _blocking(AsyncClient.wait_for_bulk)
    stop_bulk = _blocking(AsyncClient.stop_bulk)
    list_bulks = _blocking(AsyncClient.list_bulks)
    list_bulk_tasks = _blocking(AsyncClient.list_bulk_tasks)

    list_task_steps = _blocking(AsyncClient.list_task_steps)
    get_step = _blocking(AsyncClient.get_step)
    get_step_audit_history = _blocking(AsyncClient.get_step_audit_history)
    get_step_logs = _blocking(AsyncClient.get_step_logs)
    reset_step = _blocking(AsyncClient.reset_step)
    resolve_step = _blocking(AsyncClient.resolve_step)
    complete_step = _blocking(AsyncClient.complete_step)

    publish_event = _blocking(AsyncClient.publish_event)
    stream_events = _iterating(AsyncClient.stream_events)

    list_templates = _blocking(AsyncClient.list_templates)
    get_template = _blocking(AsyncClient.get_template)
    register_template = _blocking(AsyncClient.register_template)
    list_schedules = _blocking(AsyncClient.list_schedules)
    pause_schedule = _blocking(AsyncClient.pause_schedule)
    resume_schedule = _blocking(AsyncClient.resume_schedule)
    trigger_schedule = _blocking(AsyncClient.trigger_schedule)
    backfill_schedule = _blocking(AsyncClient.backfill_schedule)
    list_pauses = _blocking(AsyncClient.list_pauses)
    pause = _blocking(AsyncClient.pause)
    resume = _blocking(AsyncClient.resume)
    list_dlq_entries = _blocking(AsyncClient.list_dlq_entries)
    list_queues = _blocking(AsyncClient.list_queues)
