"""The SDK's host on a worker, and one step from its claim to its end."""

import asyncio
import os
import re
from collections.abc import Mapping
from contextvars import Context
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

from .._catalogue import Catalogue, Entry, awaiter
from .._context import StepContext
from .._errors import Suspension
from .._events import UNUSABLE_PAYLOAD
from .._host import Answer, Fault, Request, Response
from .._retry_after import classify
from .._run import Failure, Success, Suspended, run
from . import _http
from ._event_loop import HandlerLoop
from ._lease import Lease
from ._logging import StepLogger, capture_logging, step_log
from ._protocol import (
    Call,
    Members,
    completion,
    failure_report,
    list_of,
    object_of,
    quoted,
    quoted_briefly,
    read_publishers,
)

_ONLY_DURABLE = "needs `durable: true`, which a step with `worker` cannot have"


class Cancelled(BaseException):
    """The run is over, and nothing that the handler does now is recorded. `except Exception` lets it pass."""


@dataclass
class Surroundings:
    """What all runs of a worker share."""

    catalogue: Catalogue
    secrets: Mapping[str, str]
    loop: HandlerLoop
    project_dir: str
    is_draining: bool = False


def perform(lease: Lease, surroundings: Surroundings) -> None:
    """Runs the handler, and returns once its end is reported or its claim is gone."""
    host = _Host(lease.call, lease, surroundings)
    outcome = host.run()
    if isinstance(outcome, Suspended):
        lease.release("suspended")
        return
    action = "complete" if isinstance(outcome, Success) else "fail"
    members = completion(outcome) if isinstance(outcome, Success) else failure_report(outcome)
    if host.events:
        members["events"] = list_of(host.events)
    if (answer := lease.send(action, members)) is not None:
        published = [_publish(call, lease, surroundings) for call in read_publishers(answer)]
        lease.send(action, members | {"published": list_of(published)})


def _publish(call: Call, lease: Lease, surroundings: Surroundings) -> str:
    host = _Host(call, lease, surroundings)
    outcome = host.run()
    if isinstance(outcome, Failure):
        return object_of({"error": quoted_briefly(outcome.message)})
    return object_of({"events": list_of(host.events)})


class _Host:
    classify = staticmethod(classify)

    def __init__(self, call: Call, lease: Lease, surroundings: Surroundings) -> None:
        self.project_dir = surroundings.project_dir
        self.events: list[str] = []
        self._call = call
        self._lease = lease
        self._surroundings = surroundings
        self._secrets_read: dict[str, str] = {}
        self._refusal: Failure | None = None

    def run(self) -> Success | Failure | Suspended:
        capture_logging()
        # A context of its own, so that no variable that a handler sets reaches the thread's next step.
        outcome = Context().run(self._run_in_context)
        if self._refusal:
            return self._refusal
        if isinstance(outcome, Failure) and self._secrets_read:
            backtrace = outcome.backtrace and self._masked(outcome.backtrace)
            return replace(outcome, message=self._masked(outcome.message), backtrace=backtrace)
        return outcome

    def _run_in_context(self) -> Success | Failure | Suspended:
        step_log.set(self._log)
        awaiter.set(partial(self._surroundings.loop.wait_for, lease=self._lease))
        try:
            return run(self._find, self._call, self)
        except KeyboardInterrupt:  # No signal reaches this thread, so the handler has raised it.
            return Failure("KeyboardInterrupt", "KeyboardInterrupt", retryable=True)

    def _find(self, context: StepContext) -> Entry:
        self._check()
        context.logger = StepLogger(self._log)
        return self._surroundings.catalogue.find(context)

    @property
    def cancelled(self) -> bool:
        return self._lease.is_gone or self._refusal is not None

    def _check(self) -> None:
        if self.cancelled:
            raise Cancelled

    def _refuse(self, message: str) -> NoReturn:
        """As in the sandbox, the step fails even if the handler catches what is raised."""
        self._refusal = self._refusal or Failure(message, "capability_denied", retryable=False)
        raise Cancelled(message)

    def _log(self, level: str, message: str) -> None:
        self._lease.outbox.add_line(level, self._masked(message))

    def _masked(self, text: str) -> str:
        for name, value in self._secrets_read.items():
            text = text.replace(value, f"[secret {name}]")
        return text

    def ancestor_names(self) -> list[str]:
        self._check()
        return list(self._call.dependency_results)

    def ancestor_result(self, step: str) -> str | None:
        self._check()
        return self._call.dependency_results.get(step)

    def cause(self) -> str | None:
        return self._call.cause

    def save_checkpoint(self, cursor: str, items_processed: int, accumulated_results: str | None) -> None:
        self._check()
        if self._call is not self._lease.call:
            self._refuse("a publisher cannot save a checkpoint; save it in the step's handler")
        progress: Members = {"cursor": cursor, "items_processed": str(items_processed)}
        self._lease.send("checkpoint", progress | {"accumulated_results": accumulated_results})
        self._check()
        if self._surroundings.is_draining:
            raise Suspension

    def publish(self, name: str, payload: str, metadata: str | None) -> None:
        self._check()
        usable = None if payload == UNUSABLE_PAYLOAD else payload
        self.events.append(object_of({"name": quoted(name), "payload": usable, "metadata": metadata}))

    def stream(self, name: str, data: str) -> None:
        if self._lease.outbox.is_full:
            self._lease.send("heartbeat", {})
        self._check()
        self._lease.outbox.add_item(name, data)

    def send_http(self, request: Request) -> Response | Fault:
        self._check()
        answer = _http.send(request, self._lease)
        self._check()
        return answer

    def secret(self, name: str) -> str:
        self._check()
        variable = f"STEPWELL_SECRET_{re.sub('[^A-Z0-9]', '_', name.upper())}"
        value = self._surroundings.secrets.get(name, os.environ.get(variable))
        if value is None:
            self._refuse(f"the worker has no secret `{name}`; set {variable}, or add it to the worker's `secrets`")
        if value:
            # A new dictionary, as another thread may be going through the old one to log.
            self._secrets_read = {**self._secrets_read, name: value}
        return value

    def sleep(self, duration_ms: int) -> None:
        self._lease.sleep(duration_ms / 1000)
        self._check()

    async def sleep_async(self, duration_ms: int) -> None:
        self._check()
        await asyncio.sleep(duration_ms / 1000)
        self._check()

    def run_sql(self, database: str, statement: str, parameters: str) -> str | Fault:
        self._refuse("`context.sql` works only in the sandbox; on a worker, use the application's own connection")

    def start_task(self, template: str, context: str) -> str:
        self._refuse(f"`start_task` {_ONLY_DURABLE}; use the client, or a step with `type: task`")

    def wait(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
        self._refuse(f"waiting for a signal or a child {_ONLY_DURABLE}; wait in a step of its own")

    async def wait_async(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
        return self.wait(signals, children, timeout_ms)
