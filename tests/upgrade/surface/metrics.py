"""The metrics. A series with labels appears at its first use, so this first gives a node one of everything to count."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from harness.checks import CheckError, eventually, expect
from harness.node import Node
from state.templates import NAMESPACE, handler, line, signal, step, submit

from .listing import Entry

UNSERVED = "unserved"

# What `exercise` needs of its node.
SETTINGS = {"engine_namespaces": NAMESPACE, "engine_max_backlog": "3"}


def exercise(node: Node, guest: bytes) -> None:
    node.call("POST", "/v1/components?name=app", guest)
    events = [{"name": "order.paid"}, {"name": "order.odd", "schema": {"type": "string"}}]
    for name, template, states in [
        ("publishes", line(handler("note", publishes_events=events)), {"task": "complete"}),
        ("blocks", line(handler("broken")), {"task": "blocked_by_failures"}),
        ("undoes", line(handler("broken"), on_failure="fail"), {"task": "error"}),
        (
            "waits",
            line(signal(), schedules=[{"name": "often", "cron": "* * * * * *"}]),
            {"middle": "in_progress/signal"},
        ),
    ]:
        node.register(NAMESPACE, name, template)
        submit(node, name).reach(**states)

    node.register(UNSERVED, "queues", {"identity_strategy": "always_unique", "steps": [step("only", "echo")]})
    request = {"namespace": UNSERVED, "name": "queues", "context": {}}
    eventually(lambda: expect(node.fetch("POST", "/v1/tasks", request)[0] == 503, "the backlog never filled"))


def _scrape(node: Node) -> Iterator[Entry]:
    text = node.body("GET", "/metrics").decode()
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)", text, re.MULTILINE):
        series = " ".join(re.findall(rf"^{name}(?:_count)?\{{(.*)\}}", text, re.MULTILINE))
        yield f"metric {name}", [kind, *(f"by {label}" for label in re.findall(r'(\w+)="[^"]*"', series))]


def metrics(node: Node, awaited: Collection[str]) -> Iterator[Entry]:
    """Waits for the `awaited` items, as some are counted in the background. The caller reports any that never come."""

    def all_have_come() -> None:
        expect(set(awaited) <= {item for item, _ in _scrape(node)}, "some are missing")

    with suppress(CheckError):
        eventually(all_have_come)
    return _scrape(node)
