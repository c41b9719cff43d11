"""Schedules: one whose time came during the upgrade, one that is paused, and one whose last task has not ended."""

from typing import Any

from harness.checks import eventually, expect, expect_match
from harness.node import Node
from harness.task import Task

from .templates import APPROVAL, CONTEXT, FOREVER, NAMESPACE, line, line_result, signal

ROUTE = f"/v1/schedules/{NAMESPACE}/scheduled"

# Under `overlap: skip`, each starts no second task while its first waits for the signal.
EACH_SECOND = {"cron": "* * * * * *", "context": CONTEXT, "catch_up": FOREVER, "timezone": "Europe/Paris"}


def listed(node: Node) -> dict[str, Any]:
    return {schedule["name"]: schedule for schedule in node.get("/v1/schedules")}


def arrange(node: Node) -> dict[str, Any]:
    """Call it with the clock stopped. Returns what must stay true of each."""
    schedules = [{"name": name, **EACH_SECOND} for name in ("due", "paused", "busy")]
    node.register(NAMESPACE, "scheduled", line(signal(), schedules=schedules))
    node.call("POST", f"{ROUTE}/paused/pause")
    busy = Task(node, node.call("POST", f"{ROUTE}/busy/trigger")["task_uuid"])
    busy.reach(middle="in_progress/signal")

    found = listed(node)
    idle = {"last_task_uuid": None}
    expect_match("the schedules", {"due": idle, "paused": {**idle, "is_paused": True}}, found)
    for schedule in found.values():
        del schedule["next_times"]
    del found["due"]["last_task_uuid"], found["due"]["last_task_status"]
    return found


def check(node: Node, stored: dict[str, Any]) -> None:
    eventually(lambda: expect(listed(node)["due"]["last_task_uuid"], "the schedule that is due has not fired"))
    expect_match("the schedules", stored, listed(node))
    for name in ("due", "busy"):
        node.call("POST", f"{ROUTE}/{name}/pause")
        task = Task(node, listed(node)[name]["last_task_uuid"])
        task.signal(APPROVAL)
        expect_match(f"the task of `{name}`", {"context": CONTEXT, "result": line_result(APPROVAL)}, task.finish())
    tasks = node.get(f"/v1/tasks?namespace={NAMESPACE}&name=scheduled")["tasks"]
    expect_match("the number of scheduled tasks", 2, len(tasks))
