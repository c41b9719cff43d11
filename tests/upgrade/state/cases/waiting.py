"""Tasks at each kind of wait. A brief wait must end by itself after the upgrade, and a long one must not."""

from datetime import UTC, datetime, timedelta

from harness.checks import ANY
from harness.task import Task

from state.templates import (
    APPROVAL,
    BRIEF,
    FOREVER,
    child,
    handler,
    line,
    line_result,
    signal,
    sleep,
    step,
    template,
)

from .case import (
    AWAITS_SIGNAL,
    BLOCKED,
    COMPLETE,
    LINE_RESULT,
    WHOLE_LINE,
    Case,
    approve,
)


def reach_childs_signal(task: Task) -> None:
    task.reach(middle="in_progress/child")
    task.child().reach(**AWAITS_SIGNAL)


CASES = [
    Case(
        name="signal",
        template=line(signal()),
        before=AWAITS_SIGNAL,
        resume=approve,
        result=line_result(APPROVAL),
        work=["last"],
    ),
    Case(
        name="early_signal",
        template=template(step("first", "held"), {"name": "last", "dependencies": ["first"], **signal()}),
        arrange=approve,
        before={"first": "in_progress", "last": "pending"},
        result={"last": APPROVAL},
        work=["first"],
    ),
    Case(
        name="signal_default",
        template=line(signal(timeout=BRIEF, default={"approved": False})),
        before=AWAITS_SIGNAL,
        after=COMPLETE,
        result=line_result({"approved": False}),
        work=["last"],
    ),
    Case(
        name="signal_timeout",
        template=line(signal(timeout=BRIEF)),
        before=AWAITS_SIGNAL,
        after=BLOCKED,
        resume=lambda task: task.act("give_up"),
        end={"task": "error"},
    ),
    Case(
        name="long_signal_timeout",
        template=line(signal(timeout=FOREVER, default={"approved": False})),
        before=AWAITS_SIGNAL,
        resume=approve,
        result=line_result(APPROVAL),
        work=["last"],
    ),
    Case(
        name="sleep",
        template=line(sleep(BRIEF)),
        before={"middle": "in_progress/sleep"},
        after=COMPLETE,
        result=line_result({"woke_at": ANY}),
        work=["last"],
    ),
    Case(
        name="long_sleep",
        template=line(sleep(FOREVER)),
        before={"middle": "in_progress/sleep"},
        resume=lambda task: task.cancel(compensate=True),
        end={"task": "cancelled", "first:undo": "complete"},
        work=["first:undo"],
    ),
    Case(
        name="child_task",
        template=line(child("signal")),
        arrange=reach_childs_signal,
        before={"middle": "in_progress/child"},
        resume=lambda task: approve(task.child()),
        result=line_result(line_result(APPROVAL)),
        work=["last"],
    ),
    Case(
        name="later_start",
        template=line(handler("note")),
        request=lambda: {"run_at": (datetime.now(UTC) + timedelta(seconds=1)).isoformat()},
        before={"task": "pending/start", "first": "pending"},
        after=COMPLETE,
        result=LINE_RESULT,
        work=WHOLE_LINE,
    ),
    Case(
        name="far_start",
        template="later_start",
        request=lambda: {"run_at": "2990-01-01T00:00:00Z"},
        before={"task": "pending/start", "first": "pending"},
        resume=Task.cancel,
        end={"task": "cancelled"},
    ),
    Case(
        name="deadline",
        template=line(signal(), deadline=BRIEF, on_failure="fail"),
        before=AWAITS_SIGNAL,
        after={"task": "error"},
        end={"task": "error", "first:undo": "complete"},
        work=["first:undo"],
    ),
    Case(
        name="far_deadline",
        template=line(signal(), deadline=FOREVER),
        before=AWAITS_SIGNAL,
        resume=approve,
        result=line_result(APPROVAL),
        work=["last"],
    ),
]
