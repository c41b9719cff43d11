"""Durable events that the release had not delivered, to a webhook and to a trigger."""

from collections.abc import Mapping

from harness.checks import eventually, expect, expect_match
from harness.postgres import sql
from harness.task import Task

from .settings import Site
from .templates import CONTEXT, NAMESPACE, step, submit

# How far each had come: tried and refused, not yet read by its consumers, and not yet given its number.
STAGES = ["owed", "unread", "unnumbered"]


def arrange(site: Site, database: str, tables: Mapping[str, str]) -> None:
    def is_delivered() -> None:
        expect(site.webhook.accepted, "the webhook never got the ended task's event")

    eventually(is_delivered)
    site.webhook.status = 503
    triggers = [{"event": f"order.{stage}"} for stage in STAGES]
    site.node.register(NAMESPACE, "triggered", {"triggers": triggers, "steps": [step("only", "echo")]})
    for stage in STAGES:

        def is_held(stage: str = stage) -> None:
            expect(sql(database, tables[f"held_{stage}"]) == "t", f"no event is {stage}")

        sql(database, tables[f"hold_{stage}"])
        publisher = step("only", "echo", publishes_events=[{"name": f"order.{stage}"}])
        site.node.register(NAMESPACE, stage, {"steps": [publisher]})
        submit(site.node, stage).reach(task="complete")
        eventually(is_held)
    expect_match("the triggered tasks", [], triggered(site))


def triggered(site: Site) -> list[dict[str, str]]:
    return list(site.node.get(f"/v1/tasks?namespace={NAMESPACE}&name=triggered")["tasks"])


def check(site: Site) -> None:
    names = [f"order.{stage}" for stage in STAGES]
    _delivered, *owed = stream = site.node.events(1 + len(STAGES))
    expect_match("the events' numbers", ["1", "2", "3", "4"], [event["id"] for event in stream])
    expect_match("the events", [{"data": {"event_name": name, "payload": CONTEXT}} for name in names], owed)

    def is_delivered() -> None:
        # Delivery is at least once. But the event that was delivered before the upgrade must not be among these.
        got = {body["event_id"]: body for body, _ in site.webhook.accepted}
        expect_match("what the webhook got", {event["data"]["event_id"]: event["data"] for event in owed}, got)
        keys = sorted(f"event:{event['data']['event_id']}" for event in owed)
        expect_match("the triggered tasks", keys, sorted(task["idempotency_key"] for task in triggered(site)))

    eventually(is_delivered)
    expect_match(
        "the webhook's events", sorted(names), sorted({body["event_name"] for body, _ in site.webhook.accepted})
    )
    for task in triggered(site):
        expect_match("a triggered task", {"result": {"only": CONTEXT}}, Task(site.node, task["task_uuid"]).finish())
