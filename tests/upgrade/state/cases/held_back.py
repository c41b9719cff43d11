"""Tasks that a limit or a pause holds back, each after the task that took its slot or its turn."""

from harness.task import Task

from state.templates import (
    BRIEF,
    FOREVER,
    NAMESPACE,
    handler,
    line,
    signal,
)

from .case import AWAITS_SIGNAL, COMPLETE, LINE_RESULT, PAUSED, RUNNING, WHOLE_LINE, Case


def pause_in_the_middle(task: Task) -> None:
    task.reach(**AWAITS_SIGNAL)
    task.node.call("POST", f"/v1/pauses/{NAMESPACE}/paused_template?by=ada&reason=repairs")
    task.cancel(compensate=True)


CASES = [
    Case(
        name="task_slot",
        template=line(handler("held"), concurrency={"limit": 1, "key": "/customer"}),
        before=RUNNING,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(
        name="no_task_slot",
        template="task_slot",
        before={"task": "pending/concurrency"},
        result=LINE_RESULT,
        work=WHOLE_LINE,
    ),
    Case(
        name="step_slot",
        template=line(handler("held", concurrency={"limit": 1})),
        before=RUNNING,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(
        name="no_step_slot",
        template="step_slot",
        before={"middle": "enqueued/concurrency"},
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(name="step_rate", template=line(handler("note", rate_limit={"limit": 1, "per": BRIEF})), before=COMPLETE),
    Case(
        name="over_step_rate",
        template="step_rate",
        before={"middle": "enqueued/rate_limit"},
        after=COMPLETE,
        result=LINE_RESULT,
        work=["middle", "last"],
    ),
    Case(name="task_rate", template=line(handler("note"), rate_limit={"limit": 1, "per": FOREVER}), before=COMPLETE),
    Case(
        name="over_task_rate",
        template="task_rate",
        before={"task": "pending/rate_limit"},
        resume=Task.cancel,
        end={"task": "cancelled"},
    ),
    Case(
        name="paused_template",
        template=line(signal()),
        arrange=pause_in_the_middle,
        before={"first:undo": "enqueued/pause"},
        resume=lambda task: task.node.call("DELETE", f"/v1/pauses/{NAMESPACE}/paused_template"),
        end={"task": "cancelled", "first:undo": "complete"},
        work=["first:undo"],
    ),
    Case(
        name="paused_namespace",
        namespace=PAUSED,
        template=line(handler("note")),
        before={"first": "enqueued/pause"},
        resume=lambda task: task.node.call("DELETE", f"/v1/pauses/{PAUSED}"),
        result=LINE_RESULT,
        work=WHOLE_LINE,
    ),
]
