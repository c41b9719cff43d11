"""What a conformance guest must still do, in any language. Together the cases use every import that the SDKs use."""

import time
from dataclasses import dataclass
from typing import Any

from harness.checks import expect, expect_match
from harness.node import Node
from harness.receiver import Receiver
from harness.task import Task
from state import recordings
from state.templates import Json, step

PAY_KEY = "pay-key-7f3a91c2"


@dataclass
class World:
    node: Node
    server: Receiver

    def run(self, context: Json, *steps: Json) -> Task:
        capabilities = {"http": [self.server.origin], "secrets": ["pay_key"], "dirs": ["imports"], "sql": ["shop"]}
        steps = tuple({"retry": {"backoff": "none"}, "timeout_seconds": 300, **each} for each in steps)
        template = {"identity_strategy": "always_unique", "capabilities": capabilities, "steps": steps}
        self.node.register("released", "case", template)
        task = Task.submit(self.node, "released", "case", context)
        task.finish()
        return task

    def expect_step(self, handler: str, context: Json, results: Json, **keys: Any) -> Task:
        task = self.run(context, step("only", handler, **keys))
        expect_match(f"`{handler}`", results, task.steps()["only"]["results"])
        return task


def record(world: World) -> bytes:
    """Of a run that reads the clock, randomness, an ancestor, a server, a database and a file."""
    task = world.run({"url": world.server.origin}, step("before", "fresh"), step("last", "worldly", "before"))
    message = task.steps()["last"]["results"]["error"]["message"]
    expect("drawn" in message, f"`worldly` did not come to its end: {message}")
    return recordings.export(task, "last")


def _steps(world: World) -> None:
    payload = {"big": 2**53 + 1, "float": 0.1, "text": "\0é😀", "nested": [None, True, {}]}
    world.expect_step("echo", payload, {"result": payload})
    described = {"step_name": "only", "handler_name": "describe", "attempt": 1, "max_attempts": 3, "config": {}}
    world.expect_step("describe", {}, {"result": described, "metadata": {"custom": {"note": "from the handler"}}})
    world.expect_step("dynamic.a.B", {}, {"result": "dynamic.a.B"})
    world.expect_step("flaky", {"failures": 1}, {"result": {"attempt": 2}})
    error = {"error_type": "permanent_error", "message": "no", "error_code": "card_declined", "context": {"tries": 1}}
    world.expect_step("fail", {"message": "no"}, {"error": error})
    world.expect_step("increment", {"value": "one"}, {"error": {"error_type": "validation_error"}})
    world.expect_step(
        "count", {"items": 100, "every": 20, "fail_after": 50}, {"result": {"total": 100, "started_at": 40}}
    )
    world.expect_step("count", {"items": 5, "every": 2, "yields": True}, {"result": {"total": 5, "started_at": 4}})

    [log] = world.expect_step("speak", {"message": "é😀"}, {"success": True}).get("/workflow_steps/only/logs")
    lines = sorted(f"{line['level']} {line['message']}" for line in log["lines"])
    expect_match("the log", ["stderr é😀", "stdout é😀", "warn é😀"], lines)

    before = time.time() * 1000
    span = world.expect_step("nap", {"nap_ms": 30}, {"success": True}).get()["result"]["only"]
    expect(before - 1 <= span["began"] <= span["ended"] - 29 <= time.time() * 1000, f"the clock gave {span}")


def _graphs(world: World) -> None:
    ask = {"callable": "ancestors", "initialization": {"ask": ["parent", "x"]}}
    task = world.run({"value": 1}, step("parent", "increment"), {**step("me", "", "parent"), "handler": ask})
    seen = {"names": ["parent"], "results": {"parent": {"value": 2}, "x": None}}
    expect_match("the ancestors", {"me": seen}, task.get()["result"])

    for decide in ("route", "Routing::Decide"):
        branches = [step(name, "echo", "decide") for name in ("a", "b")]
        task = world.run({"route": ["b"]}, step("decide", decide, type="decision"), *branches)
        expect_match(f"the steps after `{decide}`", ["decide", "b"], list(task.steps()))

    for (plan, work, gather), gathered in [
        (("plan", "work", "gather"), {"total": 21, "total_processed": 7, "batch_count": 3}),
        (("Batch::Plan", "Batch::Work", "Batch::Gather"), {"total_processed": 7, "worker_count": 3}),
    ]:
        task = world.run(
            {"items": 7, "batch_size": 3},
            step("plan", plan, type="batchable"),
            step("work", work, "plan", type="batch_worker"),
            step("gather", gather, "work", type="deferred_convergence"),
        )
        expect_match(f"`{gather}`", {"gather": gathered}, task.get()["result"])


def _capabilities(world: World) -> None:
    request = {"url": world.server.origin, "method": "POST", "json": {"id": 7}, "bearer": "pay_key"}
    world.expect_step("http_call", request, {"result": {"status": 200, "text": "ok"}})
    expect_match("the request", ({"id": 7}, f"Bearer {PAY_KEY}"), world.server.accepted[-1])
    statements = [["create table orders (id int)", []], ["insert into orders values ($1), ($2)", [1, 2]]]
    world.expect_step("sql_run", {"statements": statements, "transaction": True}, {"result": [0, 2]})
    world.expect_step("read_file", {"path": "/imports/é.txt", "offset": 7, "length": 5}, {"result": {"text": "café"}})


def _events(world: World) -> None:
    declared = [{"name": "a.given"}, {"name": "a.shaped", "publisher": "Events::Receipt"}]
    world.expect_step(
        "announce", {"amount": 5, "events": [["a.given", 2]]}, {"success": True}, publishes_events=declared
    )
    payloads = {event["data"]["event_name"]: event["data"]["payload"] for event in world.node.events(2)}
    expect_match("the events", {"a.given": 2, "a.shaped": {"event": "a.shaped", "amount": 5}}, payloads)


def check(world: World) -> None:
    for cases in (_steps, _graphs, _capabilities, _events):
        cases(world)
    recordings.replay(world.node.binary, record(world))
