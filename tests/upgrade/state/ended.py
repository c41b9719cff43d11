"""Makes the tasks that end under the release, by every way that leaves something of its own in their history."""

from harness.node import Node
from harness.task import Task

from .templates import (
    APPROVAL,
    BRIEF,
    NAMESPACE,
    Json,
    batch,
    child,
    decision,
    handler,
    line,
    signal,
    sleep,
    step,
    submit,
    template,
    undoing,
)

TAG = "ended"

# Requests that each made a task, and so must be refused from then on.
IDENTITIES: list[Json] = [{}, {"idempotency_key": "order-7"}]


def make(node: Node) -> dict[str, str]:
    """Returns their ids by name."""
    tasks: dict[str, Task] = {}

    def start(name: str, definition: Json) -> Task:
        node.register(NAMESPACE, name, definition)
        labels = {"tags": [TAG, name], "initiator": "ada", "source_system": "shop", "reason": "a test", "priority": 3}
        tasks[name] = submit(node, name, NAMESPACE, **labels)
        return tasks[name]

    def blocked(name: str, middle: str = "broken") -> Task:
        task = start(name, line(handler(middle)))
        task.reach(task="blocked_by_failures")
        return task

    def waiting(name: str) -> Task:
        task = start(name, line(signal()))
        task.reach(middle="in_progress/signal")
        return task

    plain = {"steps": [step("first", "echo"), step("last", "echo", "first")]}
    start("plain", plain).reach(task="complete")
    tasks["keyed"] = submit(node, "plain", NAMESPACE, **IDENTITIES[1])
    tasks["keyed"].reach(task="complete")

    start("retried", line(handler("flaky", retry={"backoff": "none"}))).reach(task="complete")
    start("decided", decision("note")).reach(task="complete", left="complete")
    start("batched", batch(handler("note"))).reach(task="complete", work_004="complete")
    start("checkpointed", template(step("work_001", "work"))).reach(task="complete")
    start("published", line(handler("note", publishes_events=[{"name": "order.old"}]))).reach(task="complete")
    start("slept", line(sleep(BRIEF)))
    start("defaulted", line(signal(timeout=BRIEF, default=APPROVAL)))
    start("overdue", line(signal(), deadline=BRIEF))

    waiting("signalled").signal(APPROVAL)
    tasks["signalled"].reach(task="complete")
    start("parent", line(child("retried"))).reach(task="complete")
    tasks["child"] = tasks["parent"].child()

    blocked("step_completed").repair("middle", "complete_manually", completion_data={"result": APPROVAL})
    tasks["step_completed"].reach(task="complete", middle="complete")
    blocked("step_resolved").repair("middle", "resolve_manually")
    tasks["step_resolved"].reach(task="complete", middle="resolved_manually")

    waiting("cancelled").cancel()
    tasks["cancelled"].reach(task="cancelled", middle="cancelled")
    waiting("cancelled_and_undone").cancel(compensate=True)
    tasks["cancelled_and_undone"].reach(task="cancelled", **{"first:undo": "complete"})
    start("undone", undoing("note", handler("broken"), on_failure="fail")).reach(
        task="error", **{"one:undo": "complete"}
    )
    blocked("resolved").act("resolve")
    tasks["resolved"].reach(task="resolved_manually")

    recorded = blocked("recorded", "worldly")
    entry = node.get(f"/v1/dlq/task/{recorded.id}")["dlq_entry_uuid"]
    node.call("PATCH", f"/v1/dlq/entry/{entry}", {"resolution_notes": "asked the bank", "metadata": {"ticket": 7}})
    recorded.repair("middle")
    recorded.reach(task="blocked_by_failures")
    recorded.act("give_up")
    recorded.reach(task="error")

    tasks["slept"].reach(task="complete")
    tasks["defaulted"].reach(task="complete")
    tasks["overdue"].reach(task="error")
    return {name: task.id for name, task in tasks.items()}
