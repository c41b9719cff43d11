"""The shapes of the stored tasks, and the results that the guest's handlers give in them."""

from typing import Any

from harness.node import Node
from harness.task import Task

Json = dict[str, Any]

NAMESPACE = "upgrade"

# Values that a round trip through `jsonb` or a double would lose.
CONTEXT = {"customer": "ada", "big": 2**63 + 1, "text": "a\0é😀"}

# The longest duration, so that a stored wait outlasts the fixture.
FOREVER = "36500d"

# A wait that the release's stopped clock never ends, and that is over once the clock runs again.
BRIEF = "1s"

APPROVAL = {"approved": True}


def step(name: str, handler: str, *dependencies: str, **keys: Any) -> Json:
    # A held step polls a folder, and would record every look.
    held = {"timeout_seconds": 3600, "record": "never"} if handler in ("held", "work") else {}
    return {"name": name, "handler": handler, "dependencies": dependencies, **held, **keys}


def template(*steps: Json, **keys: Any) -> Json:
    return {"identity_strategy": "always_unique", "capabilities": {"dirs": ["ledger"]}, "steps": steps, **keys}


def line(middle: Json, **keys: Any) -> Json:
    """`first`, then `middle`, then `last`."""
    middle = {**middle, "name": "middle", "dependencies": ["first"]}
    return template(step("first", "note", compensate="note"), middle, step("last", "note", "middle"), **keys)


def handler(name: str, **keys: Any) -> Json:
    return step("middle", name, **keys)


def signal(**keys: Any) -> Json:
    return {"type": "signal", "signal": {"name": "go", **keys}}


def sleep(duration: str) -> Json:
    return {"type": "sleep", "sleep": {"duration": duration}}


def child(name: str) -> Json:
    return {"type": "task", "task": {"template": f"{NAMESPACE}/{name}"}}


def batch(worker: Json, after: str = "note", **keys: Any) -> Json:
    """Four workers of three items, two at a time."""
    worker = {**worker, "name": "work", "type": "batch_worker", "dependencies": ["plan"]}
    return template(
        step("plan", "plan", type="batchable"),
        {**worker, "batch_config": {"parallelism": 2}},
        step("last", after, "work", type="deferred_convergence"),
        **keys,
    )


def decision(left: str) -> Json:
    return template(
        step("first", "route", type="decision"),
        step("left", left, "first"),
        step("right", "note", "first"),
        step("last", "note", "left", "right", type="deferred_convergence"),
    )


def undoing(undo: str, last: Json, **keys: Any) -> Json:
    """Three steps with undos, of which the second has the handler `undo`, and then `last`."""
    return template(
        step("one", "note", compensate="note"),
        step("two", "note", "one", compensate=undo, timeout_seconds=3600, record="never"),
        step("three", "note", "two", compensate="note"),
        {**last, "name": "last", "dependencies": ["three"]},
        **keys,
    )


def saw(**ancestors: Any) -> Json:
    """The result of `note`."""
    return {"saw": ancestors}


def line_result(middle: Any) -> Json:
    return {"last": saw(first=saw(), middle=middle)}


def submit(node: Node, name: str, namespace: str = NAMESPACE, **request: Any) -> Task:
    return Task.submit(node, namespace, name, CONTEXT, **request)
