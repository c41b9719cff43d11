"""Tasks that are running, queued, in backoff or in mid-batch."""

from harness.checks import ANY
from harness.task import Task

from state.templates import (
    CONTEXT,
    Json,
    batch,
    decision,
    handler,
    line,
    saw,
    step,
)

from .case import BLOCKED, COMPLETE, LINE_RESULT, RUNNING, UNSERVED, Case, reach_checkpoints, reset


def worker_result(index: int) -> Json:
    cursor = {"batch_id": f"{index + 1:03}", "start_cursor": 3 * index, "end_cursor": 3 * index + 3}
    return {"items": [0, 1, 2], "inputs": {"cursor": cursor}}


CASES = [
    Case(name="running", template=line(handler("held")), before=RUNNING, result=LINE_RESULT, work=["middle", "last"]),
    Case(
        name="running_at_most_once",
        template=line(handler("held", retry={"retryable": False})),
        before=RUNNING,
        after=BLOCKED,
        resume=reset,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(
        name="queued",
        namespace=UNSERVED,
        template={"steps": [step("first", "echo"), step("last", "echo", "first")]},
        before={"task": "pending", "first": "enqueued"},
        after=COMPLETE,
        result={"last": CONTEXT},
    ),
    Case(
        name="backoff",
        template=line(handler("flaky", retry={"backoff_base_ms": 86_400_000})),
        before={"task": "waiting_for_retry", "middle": "waiting_for_retry"},
        after=COMPLETE,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(
        name="long_backoff",
        template="backoff",
        before={"task": "waiting_for_retry", "middle": "waiting_for_retry"},
        resume=Task.cancel,
        end={"task": "cancelled"},
    ),
    Case(
        name="branch",
        template=decision("held"),
        before={"first": "complete", "left": "in_progress"},
        result={"last": saw(first=ANY, left=saw(first=ANY))},
        work=["left", "last"],
    ),
    Case(
        name="mid_batch",
        template=batch(handler("work")),
        arrange=reach_checkpoints,
        before={"work_001": "complete", "work_002": "in_progress", "work_003": "in_progress", "work_004": "pending"},
        result={"last": saw(plan=ANY, **{f"work_{index + 1:03}": worker_result(index) for index in range(4)})},
        work=["work_002#2", "work_003#2", "work_004#0", "work_004#1", "work_004#2", "last"],
    ),
]
