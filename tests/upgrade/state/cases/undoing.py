"""Tasks that are half undone."""

from harness.task import Task

from state.templates import (
    batch,
    handler,
    signal,
    undoing,
)

from .case import Case, reach_checkpoints

HALF_UNDONE = {"three:undo": "complete", "two:undo": "in_progress"}


def cancel_at_last_step(task: Task) -> None:
    task.reach(last="in_progress/signal")
    task.cancel(compensate=True)


CASES = [
    Case(
        name="half_undone",
        template=undoing("held", handler("broken"), on_failure="fail"),
        before=HALF_UNDONE,
        end={"task": "error", "one:undo": "complete"},
        work=["two:undo", "one:undo"],
    ),
    Case(
        name="half_cancelled",
        template=undoing("held", signal()),
        arrange=cancel_at_last_step,
        before=HALF_UNDONE,
        end={"task": "cancelled", "one:undo": "complete"},
        work=["two:undo", "one:undo"],
    ),
    Case(
        name="failed_undo",
        template=undoing("broken", handler("broken"), on_failure="fail"),
        before={**HALF_UNDONE, "task": "blocked_by_failures", "two:undo": "error"},
        resume=lambda task: task.repair("two:undo"),
        end={"task": "error", "one:undo": "complete"},
        work=["two:undo", "one:undo"],
    ),
    Case(
        name="batch_half_undone",
        template=batch(
            handler("note", compensate="work", timeout_seconds=3600, record="never"), "broken", on_failure="fail"
        ),
        arrange=lambda task: reach_checkpoints(task, ":undo"),
        before={"work_001:undo": "complete", "work_002:undo": "in_progress", "work_004:undo": "pending"},
        end={"task": "error", "work_004:undo": "complete"},
        work=["work_002:undo#2", "work_003:undo#2", "work_004:undo#0", "work_004:undo#1", "work_004:undo#2"],
    ),
]
