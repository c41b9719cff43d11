"""The operations on tasks."""

import math
import time
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import aclosing
from datetime import datetime
from typing import Any, Literal, Required, TypedDict, Unpack
from uuid import UUID, uuid4

from ._base import SHORTEST_POLL, Operations, encode, flag, given, read
from ._errors import ApiError, ClientError, WaitTimeoutError
from ._event_stream import EventReader
from ._records import StreamItem, Submission, Task, TaskOverview, TaskPage
from ._repair_records import Rerun
from ._server import path_of

_LONGEST_HOLD = 300
_CONFLICT = 409


class TaskOptions(TypedDict, total=False):
    """What any way of starting a task takes. One that is `None` is left out."""

    version: str | None
    idempotency_key: str | None
    correlation_id: str | UUID | None
    priority: int | None
    tags: Sequence[str] | None
    initiator: str | None
    source_system: str | None
    reason: str | None
    run_at: datetime | None
    """No step starts before it. It needs a zone, as does `deadline`."""
    deadline: datetime | None
    """A task that has not ended by then ends in `error`."""


class TaskRequest(TaskOptions, total=False):
    """One task of a batch."""

    namespace: Required[str]
    name: Required[str]
    context: Any
    parent_correlation_id: str | UUID | None


class Conditions(TypedDict, total=False):
    """A task matches if it meets every condition that is given."""

    namespace: str
    name: str
    status: str
    """One, or several with commas."""
    initiator: str
    source_system: str
    idempotency_key: str
    correlation_id: str
    tag: str | list[str]
    created_after: datetime
    created_before: datetime
    q: str
    """Exactly a search value, an idempotency key, a tag, a correlation id, or a whole or short id."""
    search: Mapping[str, str | int]
    """Values that the template declares under `search`, by name."""
    version: str
    revision: int
    component: str
    """A name, a digest or its first digits."""
    failed_step: str
    error_type: str
    waiting_for: str
    """Kinds of wait with commas between, such as `signal,sleep`; or `any`."""
    in_dlq: bool
    """Whether it has a pending dead letter."""
    dlq_reason: str


class TaskFilter(Conditions, total=False):
    """The conditions of a list."""

    context_contains: str
    """Text anywhere in the context. It needs `created_after`. A page's `scan` says if the search was cut short."""
    oldest_first: bool


class TaskOperations(Operations):
    async def create_task(
        self,
        namespace: str,
        name: str,
        context: Any = None,
        *,
        wait: float | None = None,
        on_conflict: Literal["return"] | None = None,
        parent_correlation_id: str | UUID | None = None,
        **options: Unpack[TaskOptions],
    ) -> Task:
        """Starts a task, from a dictionary or a model. With `wait`, goes on as `wait_for_task` for that many seconds.

        A duplicate raises `ApiError` with status 409, or with `on_conflict="return"` gives the task that exists.

        If an answer is lost, the task is looked up before it is sent again. That takes an `idempotency_key`, or a
        `correlation_id` left for the client to generate; with neither, the failure is raised, and its
        `may_have_taken_effect` is true.
        """
        check_options(options)
        wait_until = time.monotonic() + (wait or 0)
        identity: TaskFilter | None = None
        if options.get("correlation_id") is None:
            options["correlation_id"] = generated = str(uuid4())
            identity = {"namespace": namespace, "name": name, "correlation_id": generated}
        if (key := options.get("idempotency_key")) is not None:
            identity = {"namespace": namespace, "name": name, "idempotency_key": key}
        request = TaskRequest(
            namespace=namespace, name=name, context=context, parent_correlation_id=parent_correlation_id, **options
        )
        task = await self._create(encode(_body(request)), on_conflict, identity, wait_until)
        return task if wait is None else await self._wait(task, wait_until)

    async def _create(self, body: bytes, on_conflict: str | None, identity: TaskFilter | None, deadline: float) -> Task:
        failures, in_doubt = 0, False
        while True:
            try:
                query = {"wait": _hold(deadline), "on_conflict": on_conflict}
                return read(Task, await self._transport.send("POST", "/v1/tasks", query, body))
            except ClientError as error:
                failures += 1
                in_doubt = error.may_have_taken_effect = in_doubt or error.may_have_taken_effect
                if in_doubt and identity is None:
                    raise
                again = await self._transport.pause_after(error, failures)
                # After a lost answer, a conflict may be with our own first request.
                is_conflict = isinstance(error, ApiError) and error.status == _CONFLICT
                if identity and in_doubt and (error.is_transient or is_conflict):
                    if task := await self._find_created(identity):
                        return task
                    error.may_have_taken_effect = not is_conflict
                if not again:
                    raise

    async def _find_created(self, identity: TaskFilter) -> Task | None:
        try:
            found = (await self.list_tasks(per_page=1, **identity)).tasks
            return await self.get_task(found[0].task_uuid) if found else None
        except ClientError as error:
            error.may_have_taken_effect = True
            raise

    async def create_tasks(
        self, requests: Iterable[TaskRequest], *, on_conflict: Literal["return"] | None = None
    ) -> list[Submission]:
        """Starts up to 10,000 tasks, and says in their order what became of each. One that is refused spoils no other.

        A batch whose answer is lost is not sent again.
        """
        body = encode([_body(request) for request in requests], "the batch")
        return await self._send(list[Submission], "POST", "/v1/tasks/batch", body, on_conflict=on_conflict)

    async def get_task(self, task_uuid: str | UUID) -> Task:
        return await self._get(Task, path_of("tasks", task_uuid))

    async def wait_for_task(self, task_uuid: str | UUID, timeout: float | None = None) -> Task:
        """Gives the task once it has ended or is blocked, or raises `WaitTimeoutError` after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        return await self._wait(await self._get(Task, path_of("tasks", task_uuid), wait=_hold(deadline)), deadline)

    async def _wait(self, task: Task, deadline: float) -> Task:
        while not task.is_settled:
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(task)
            await self._transport.sleep(SHORTEST_POLL)  # A server that is shutting down answers at once.
            task = await self._get(Task, path_of("tasks", task.task_uuid), wait=_hold(deadline))
        return task

    async def stream_task(self, task_uuid: str | UUID, *, after: int | None = None) -> AsyncGenerator[StreamItem, None]:
        """What the task's steps stream, from the first item or after that id, until the task has ended.

        A connection that breaks is opened again, and no item comes twice.
        """
        path = path_of("tasks", task_uuid, "stream")
        while True:
            # A node that shuts down also closes the stream, so only one opened after the task's end is known whole.
            has_ended, reader = (await self.get_task(task_uuid)).has_ended, EventReader()
            async with aclosing(self._transport.stream(path, {"after": after})) as pieces:
                async for piece in pieces:
                    if piece is None and has_ended:
                        return
                    for message in reader.feed(piece or b""):
                        if message.id is not None and message.has_data:
                            after = message.id
                            yield StreamItem(id=message.id, name=message.name, data=message.data)
            await self._transport.sleep(SHORTEST_POLL)

    async def list_tasks(self, *, page: int = 1, per_page: int = 25, **conditions: Unpack[TaskFilter]) -> TaskPage:
        """One page of tasks, newest first."""
        return await self._get(TaskPage, "/v1/tasks", page=page, per_page=per_page, **_query(conditions))

    async def iter_tasks(self, *, per_page: int = 100, **conditions: Unpack[TaskFilter]) -> AsyncGenerator[Task, None]:
        """Every task that matches, newest first. Tasks created meanwhile don't shift the pages."""
        after = None
        while True:
            page = await self._get(TaskPage, "/v1/tasks", after=after, per_page=per_page, **_query(conditions))
            for task in page.tasks:
                yield task
            if page.tasks and page.pagination.has_next:
                after = page.tasks[-1].task_uuid
            elif page.scan and page.scan.continue_after:
                after = page.scan.continue_after
            else:
                return

    async def send_signal(
        self, task_uuid: str | UUID, name: str, data: Any = None, *, by: str | None = None, reason: str | None = None
    ) -> TaskOverview:
        """`data` becomes the result of the step that waits for the signal, or will. If none can, it is a 409."""
        path, body = path_of("tasks", task_uuid, "signals", name), encode({} if data is None else data, "the signal")
        return await self._send(TaskOverview, "POST", path, body, by=by, reason=reason)

    async def cancel_task(
        self,
        task_uuid: str | UUID,
        *,
        compensate: bool = False,
        force: bool = False,
        by: str | None = None,
        reason: str | None = None,
    ) -> Task:
        """The task ends after any `finally`. With `compensate`, its completed steps are undone before that.

        With `force` it ends at once, without its `finally` or the rest of it.
        """
        query = {"compensate": flag(compensate), "force": flag(force), "by": by, "reason": reason}
        return await self._send(Task, "DELETE", path_of("tasks", task_uuid), **query)

    async def give_up_task(
        self, task_uuid: str | UUID, *, reason: str, by: str | None = None, compensate: bool = False
    ) -> Task:
        """Ends the task in `error`. With `compensate`, its completed steps are undone first."""
        path, body = path_of("tasks", task_uuid, "give_up"), encode(given({"reason": reason, "by": by}))
        return await self._send(Task, "POST", path, body, compensate=flag(compensate))

    async def retry_task(
        self,
        task_uuid: str | UUID,
        *,
        reason: str,
        by: str | None = None,
        step: str | None = None,
        error_type: str | None = None,
    ) -> TaskOverview:
        """Resets every failed step that holds the task up, or only those that `step` and `error_type` match."""
        body = encode(given({"reason": reason, "by": by, "step": step, "error_type": error_type}))
        return await self._send(TaskOverview, "POST", path_of("tasks", task_uuid, "retry"), body)

    async def rerun_task(
        self,
        task_uuid: str | UUID,
        from_step: str,
        *,
        version: str | None = None,
        revision: int | Literal["latest"] | None = None,
        dry_run: bool = False,
        by: str | None = None,
        reason: str | None = None,
    ) -> Rerun:
        """Runs a step again, and all that follow it; by default on the task's own revision."""
        where = {"from": from_step, "version": version, "revision": revision}
        body = encode(given(where | {"dry_run": dry_run, "by": by, "reason": reason}))
        return await self._send(Rerun, "POST", path_of("tasks", task_uuid, "rerun"), body)

    async def resolve_task(self, task_uuid: str | UUID, *, reason: str, by: str | None = None) -> Task:
        """Ends the task as `resolved_manually`."""
        body = encode(given({"reason": reason, "by": by}))
        return await self._send(Task, "POST", path_of("tasks", task_uuid, "resolve"), body)


def check_options(options: TaskOptions) -> None:
    """Python takes any keyword for `**options`, and a misspelt `idempotency_key` must not pass."""
    if unknown := options.keys() - TaskOptions.__optional_keys__:
        known = ", ".join(sorted(TaskOptions.__optional_keys__))
        raise TypeError(f"a task has no option `{min(unknown)}`; its options are {known}")


def _body(request: TaskRequest) -> dict[str, Any]:
    return {"context": {}, **given(request)}


def _query(conditions: TaskFilter) -> dict[str, object]:
    def spelt(value: object) -> object:
        if isinstance(value, bool):
            return str(value).lower()
        return value.isoformat() if isinstance(value, datetime) else value

    searched = {f"search.{name}": str(value) for name, value in (conditions.get("search") or {}).items()}
    return {name: spelt(value) for name, value in conditions.items() if name != "search"} | searched


def _hold(deadline: float) -> int | None:
    """How many whole seconds the server may hold a request."""
    left = deadline - time.monotonic()
    return math.ceil(min(left, _LONGEST_HOLD)) if left > 0 else None
