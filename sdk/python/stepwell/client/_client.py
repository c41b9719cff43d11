"""The operations on tasks and steps."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import cache
from typing import Any, TypedDict, TypeVar, Unpack
from urllib.parse import quote
from uuid import UUID, uuid4

from .._decoding import Converter, MismatchError, converter
from .._encoding import to_json
from .._errors import InvalidResultError
from ._errors import ApiError, ClientError, NetworkError, WaitTimeoutError
from ._event_stream import read_items
from ._records import AuditEntry, Step, StreamItem, Task, TaskOverview, TaskPage
from ._transport import Transport

Record = TypeVar("Record")

_LONGEST_HOLD = 300
_SHORTEST_POLL = 0.1
_CONFLICT = 409


class TaskFilter(TypedDict, total=False):
    """A task matches if it meets every condition that is given."""

    namespace: str
    name: str
    status: str
    initiator: str
    source_system: str
    idempotency_key: str
    correlation_id: str
    tag: str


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
        if api_key and token:
            raise ValueError("give `api_key` or `token`, not both")
        if api_key is None and token is None:
            token = os.environ.get("STEPWELL_TOKEN")
        api_key = os.environ.get("STEPWELL_API_KEY") if api_key is None else api_key
        headers = {"Authorization": f"Bearer {token}"} if token else {"X-API-Key": api_key} if api_key else {}
        url = url or os.environ.get("STEPWELL_URL") or "http://127.0.0.1:8080"
        self._transport = Transport(url, headers, timeout, retries, backoff)

    def create_task(
        self,
        namespace: str,
        name: str,
        context: Any = None,
        *,
        wait: float | None = None,
        version: str | None = None,
        idempotency_key: str | None = None,
        correlation_id: str | UUID | None = None,
        parent_correlation_id: str | UUID | None = None,
        priority: int | None = None,
        tags: Sequence[str] | None = None,
        initiator: str | None = None,
        source_system: str | None = None,
        reason: str | None = None,
        run_at: datetime | None = None,
        deadline: datetime | None = None,
    ) -> Task:
        """Starts a task, from a dictionary or a model. With `wait`, goes on as `wait_for_task` for that many seconds.

        No step starts before `run_at`, and a task that has not ended by `deadline` ends in `error`. Both need a zone.

        A duplicate raises `ApiError` with status 409. If an answer is lost, the task is looked up before it is sent
        again. That takes an `idempotency_key`, or a `correlation_id` left for the client to generate; with neither,
        the failure is raised, and its `may_have_taken_effect` is true.
        """
        wait_until = time.monotonic() + (wait or 0)
        identity: TaskFilter | None = None
        if correlation_id is None:
            correlation_id = str(uuid4())
            identity = {"namespace": namespace, "name": name, "correlation_id": correlation_id}
        if idempotency_key is not None:
            identity = {"namespace": namespace, "name": name, "idempotency_key": idempotency_key}
        request = {
            "namespace": namespace,
            "name": name,
            "context": {} if context is None else context,
            "version": version,
            "idempotency_key": idempotency_key,
            "correlation_id": correlation_id,
            "parent_correlation_id": parent_correlation_id,
            "priority": priority,
            "tags": tags,
            "initiator": initiator,
            "source_system": source_system,
            "reason": reason,
            "run_at": run_at,
            "deadline": deadline,
        }
        body = _encode({key: value for key, value in request.items() if value is not None}, "the request")
        task = self._create(body, identity, wait_until)
        return task if wait is None else self._wait(task, wait_until)

    def _create(self, body: bytes, identity: TaskFilter | None, deadline: float) -> Task:
        failures, in_doubt = 0, False
        while True:
            try:
                return _read(Task, self._transport.send("POST", "/v1/tasks", {"wait": _hold(deadline)}, body))
            except ClientError as error:
                failures += 1
                in_doubt = error.may_have_taken_effect = in_doubt or error.may_have_taken_effect
                if in_doubt and identity is None:
                    raise
                again = self._transport.pause_after(error, failures)
                # After a lost answer, a conflict may be with our own first request.
                is_conflict = isinstance(error, ApiError) and error.status == _CONFLICT
                if identity and in_doubt and (error.is_transient or is_conflict):
                    if task := self._find_created(identity):
                        return task
                    error.may_have_taken_effect = not is_conflict
                if not again:
                    raise

    def _find_created(self, identity: TaskFilter) -> Task | None:
        try:
            found = self.list_tasks(per_page=1, **identity).tasks
            return self.get_task(found[0].task_uuid) if found else None
        except ClientError as error:
            error.may_have_taken_effect = True
            raise

    def get_task(self, task_uuid: str | UUID) -> Task:
        return _read(Task, self._get(_task_path(task_uuid)))

    def wait_for_task(self, task_uuid: str | UUID, timeout: float | None = None) -> Task:
        """Gives the task once it has ended or is blocked, or raises `WaitTimeoutError` after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        return self._wait(_read(Task, self._get(_task_path(task_uuid), wait=_hold(deadline))), deadline)

    def _wait(self, task: Task, deadline: float) -> Task:
        while not task.is_settled:
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(task)
            time.sleep(_SHORTEST_POLL)  # A server that is shutting down answers at once.
            task = _read(Task, self._get(_task_path(task.task_uuid), wait=_hold(deadline)))
        return task

    def stream_task(self, task_uuid: str | UUID, *, after: int | None = None) -> Iterator[StreamItem]:
        """What the task's steps stream, from the first item or after that id, until the task has ended.

        A connection that breaks is opened again, and no item comes twice.
        """
        while True:
            # A node that shuts down also closes the stream, so only one opened after the task's end is known whole.
            has_ended = self.get_task(task_uuid).has_ended
            pieces = self._transport.open_stream(f"{_task_path(task_uuid)}/stream", {"after": after})
            with closing(pieces), suppress(NetworkError):
                for item in read_items(pieces):
                    after = item.id
                    yield item
                if has_ended:
                    return
            time.sleep(_SHORTEST_POLL)

    def list_tasks(self, *, page: int = 1, per_page: int = 25, **conditions: Unpack[TaskFilter]) -> TaskPage:
        """One page of tasks, newest first."""
        return _read(TaskPage, self._get("/v1/tasks", page=page, per_page=per_page, **conditions))

    def iter_tasks(self, *, per_page: int = 100, **conditions: Unpack[TaskFilter]) -> Iterator[Task]:
        """Every task that matches, newest first. Tasks created meanwhile don't shift the pages."""
        after = None
        while True:
            page = _read(TaskPage, self._get("/v1/tasks", after=after, per_page=per_page, **conditions))
            yield from page.tasks
            if not (page.tasks and page.pagination.has_next):
                return
            after = page.tasks[-1].task_uuid

    def cancel_task(self, task_uuid: str | UUID, *, compensate: bool = False, force: bool = False) -> Task:
        """The task ends after any `finally`. With `compensate`, its completed steps are undone before that.

        With `force` it ends at once, without its `finally` or the rest of it.
        """
        query = {"compensate": "true" if compensate else None, "force": "true" if force else None}
        return _read(Task, self._transport.send_with_retries("DELETE", _task_path(task_uuid), query))

    def send_signal(
        self, task_uuid: str | UUID, name: str, data: Any = None, *, by: str | None = None, reason: str | None = None
    ) -> TaskOverview:
        """`data` becomes the result of the step that waits for the signal, or will. If none can, it is a 409."""
        path = f"{_task_path(task_uuid)}/signals/{quote(name, safe='')}"
        body = _encode({} if data is None else data, "the signal")
        return _read(TaskOverview, self._transport.send_with_retries("POST", path, {"by": by, "reason": reason}, body))

    def list_task_steps(self, task_uuid: str | UUID) -> list[Step]:
        return [_read(Step, step) for step in self._get(f"{_task_path(task_uuid)}/workflow_steps")]

    def get_step(self, task_uuid: str | UUID, step_uuid: str | UUID) -> Step:
        return _read(Step, self._get(_step_path(task_uuid, step_uuid)))

    def get_step_audit_history(self, task_uuid: str | UUID, step_uuid: str | UUID) -> list[AuditEntry]:
        """Each run of the step that has ended, newest first."""
        return [_read(AuditEntry, entry) for entry in self._get(f"{_step_path(task_uuid, step_uuid)}/audit")]

    def _get(self, path: str, **query: object) -> Any:
        return self._transport.send_with_retries("GET", path, query)


def _task_path(task_uuid: str | UUID) -> str:
    return f"/v1/tasks/{quote(str(task_uuid), safe='')}"


def _step_path(task_uuid: str | UUID, step_uuid: str | UUID) -> str:
    return f"{_task_path(task_uuid)}/workflow_steps/{quote(str(step_uuid), safe='')}"


def _encode(value: object, what: str) -> bytes:
    try:
        return to_json(value, what).encode()
    except InvalidResultError as error:
        raise ValueError(str(error)) from None


def _hold(deadline: float) -> int | None:
    """How many whole seconds the server may hold a request."""
    left = deadline - time.monotonic()
    return math.ceil(min(left, _LONGEST_HOLD)) if left > 0 else None


_converter: Callable[[type], Converter] = cache(converter)


def _read(kind: type[Record], body: object) -> Record:
    try:
        record: Record = _converter(kind)(body)
    except MismatchError as mismatch:
        raise ClientError(str(mismatch.within("the server's answer"))) from None
    return record
