"""Runs a step, between the WIT's types and the SDK's."""

import asyncio

from componentize_py_types import Err
from stepwell import StepContext, _run
from stepwell._catalogue import Catalogue, Entry
from stepwell._encoding import well_formed
from stepwell._host import Fault, Request, Response, Verdict
from wit_world.imports import ancestors, checkpoints, durable, events, http, output, requests, secrets, sql, task, types

from . import waits
from .importer import PROJECT
from .stdlib import clocks

_DEPENDENTS = types.Next_Dependents()


class Host:
    project_dir = PROJECT
    cancelled = False
    wait = staticmethod(waits.wait)
    wait_async = staticmethod(waits.wait_async)

    def ancestor_names(self) -> list[str]:
        return ancestors.names()

    def ancestor_result(self, step: str) -> str | None:
        # The bindings trap on anything but well-formed text, and no step has such a name.
        return ancestors.get(well_formed(step)) if isinstance(step, str) else None

    def cause(self) -> str | None:
        return task.cause()

    def save_checkpoint(self, cursor: str, items_processed: int, accumulated_results: str | None) -> None:
        checkpoints.save(types.Checkpoint(cursor, items_processed, accumulated_results))

    def publish(self, name: str, payload: str, metadata: str | None) -> None:
        events.publish(name, payload, metadata)

    def send_http(self, request: Request) -> Response | Fault:
        lowered = requests.Request(
            request.method,
            request.url,
            request.headers,
            request.body,
            request.timeout_ms,
            request.follow_redirects,
            connect_timeout_ms=None,
            decompression=requests.Decompression.UNLESS_ASKED,
        )
        try:
            head, body = requests.send(lowered)
        except Err as error:
            return _fault(error.value)
        return Response(head.status, head.url, head.headers, body)

    def classify(self, status: int, retry_after: str | None) -> Verdict:
        verdict = requests.classify(status, retry_after)
        return Verdict(verdict.retryable, None if verdict.retry_after_ms is None else verdict.retry_after_ms / 1000)

    def secret(self, name: str) -> str:
        return secrets.get(name)

    def run_sql(self, database: str, statement: str, parameters: str) -> str | Fault:
        try:
            return sql.run(database, statement, parameters)
        except Err as error:
            return _fault(error.value)

    def stream(self, name: str, data: str) -> None:
        output.write(name, data)

    def start_task(self, template: str, context: str) -> str:
        return durable.start_task(template, context)

    def sleep(self, duration_ms: int) -> None:
        requests.next([], duration_ms)

    async def sleep_async(self, duration_ms: int) -> None:
        await asyncio.sleep(duration_ms / 1000)


def _fault(fault: http.Fault | sql.Fault) -> Fault:
    return Fault(fault.code, fault.message, fault.retryable)


def _next(success: _run.Success) -> types.Next:
    if success.route is not None:
        return types.Next_Route(success.route)
    if plan := success.plan:
        batches = [types.Batch(*batch) for batch in plan.encoded]
        return types.Next_Batches(types.BatchPlan(plan.worker_template, batches, plan.total_items))
    return _DEPENDENTS


def run(catalogue: Catalogue, call: types.Call, host: Host) -> types.Outcome:
    def find(context: StepContext) -> Entry:
        clocks.check_zone()
        return catalogue.find(context)

    match _run.run(find, call, host):
        case _run.Success() as success:
            return types.Outcome_Success(types.Success(success.value, success.metadata, _next(success)))
        case _run.Failure() as failure:
            return types.Outcome_Failure(
                types.Failure(
                    message=failure.message,
                    error_type=failure.error_type,
                    error_code=failure.error_code,
                    retryable=failure.retryable,
                    retry_after_ms=failure.retry_after_ms,
                    backtrace=failure.backtrace,
                    metadata=failure.metadata,
                )
            )
        case _run.Suspended():
            return types.Outcome_Suspended()
