"""What a task in flight must keep through an upgrade, beside its states and its completed steps."""

from typing import Any

from harness.task import Task


def _wait(body: Any) -> dict[str, Any]:
    wait = body["waiting_for"]
    if not wait:
        return {}
    # For a rate, `until` is an estimate.
    kept = ("kind", "since") if wait["kind"] == "rate_limit" else ("kind", "since", "until")
    return {"waiting_for": {key: wait[key] for key in kept if wait.get(key)}}


def progress(task: Task) -> Any:
    body = task.get()
    kept = ("context", "created_at", "correlation_id", "priority", "run_at", "deadline", "undoing_to", "children")
    steps = {
        name: {key: step[key] for key in ("step_uuid", "attempts", "checkpoint", "inputs")} | _wait(step)
        for name, step in task.steps().items()
    }
    return {key: body[key] for key in kept} | _wait(body) | {"steps": steps}
