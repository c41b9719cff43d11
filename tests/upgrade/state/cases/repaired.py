"""Tasks that are blocked, or that an operator has touched."""

from harness.task import Task

from state.templates import (
    APPROVAL,
    NAMESPACE,
    Json,
    handler,
    line,
    line_result,
    signal,
    step,
    template,
)

from .case import AWAITS_SIGNAL, BLOCKED, FIXED, LINE_RESULT, Case, approve, reset


def described(revision: int, first: str) -> Json:
    last = {
        **step("last", "describe", "middle"),
        "handler": {"callable": "describe", "initialization": {"revision": revision}},
    }
    return template(step("first", first), {"name": "middle", "dependencies": ["first"], **signal()}, last)


def override_build(task: Task) -> None:
    task.reach(task="blocked_by_failures")
    task.repair("first", component=FIXED)


def enter_by_hand(task: Task) -> None:
    task.reach(**AWAITS_SIGNAL)
    task.act("dlq")


CASES = [
    Case(
        name="blocked",
        template=line(handler("broken")),
        before=BLOCKED,
        resume=reset,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(
        name="dead_letter_by_hand",
        template="signal",
        arrange=enter_by_hand,
        before=AWAITS_SIGNAL,
        resume=approve,
        result=line_result(APPROVAL),
        work=["last"],
    ),
    Case(
        name="old_revision",
        template=described(1, "note"),
        arrange=lambda task: task.node.register(NAMESPACE, "old_revision", described(2, "note")),
        before=AWAITS_SIGNAL,
        resume=approve,
        result={"last": {"build": "", "config": {"revision": 1}}},
        work=["last"],
    ),
    Case(
        name="overridden_build",
        template=described(1, "broken"),
        arrange=override_build,
        before=AWAITS_SIGNAL,
        resume=approve,
        result={"last": {"build": FIXED, "config": {"revision": 1}}},
        work=["last"],
    ),
]
