"""The client's other operations, against a real node."""

import asyncio
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from stepwell import PermanentError, register
from stepwell.client import AsyncClient
from stepwell.worker import Worker

TIMEOUT = 60
INSTANT = "steps: [{name: only, handler: unused, worker: nobody, when: 'false'}]"


def test_templates_are_registered_listed_and_read(dev):
    [registered] = dev.register("listed", f"description: é\n{INSTANT}").templates
    assert registered in dev.client.list_templates("own")
    assert dev.client.get_template("own", "listed", "1.0.0").revisions == [registered]


def test_a_batch_and_a_duplicate_give_what_became_of_each(dev):
    dev.register("many", INSTANT)
    began, request = (
        datetime.now(UTC) - timedelta(seconds=1),
        {"namespace": "own", "name": "many", "idempotency_key": "k"},
    )
    made, duplicate, unknown = dev.client.create_tasks([request, request, request | {"name": "missing"}])
    assert (duplicate.task_uuid, duplicate.error.code, unknown.error.code) == (None, "CONFLICT", "NOT_FOUND")
    [again] = dev.client.create_tasks([request], on_conflict="return")
    assert (again.task_uuid, again.existed, made.existed) == (made.task_uuid, True, False)

    same = asyncio.run(AsyncClient(dev.url).create_task(**request, on_conflict="return", wait=TIMEOUT))
    assert (same.task_uuid, same.status) == (made.task_uuid, "complete")
    assert dev.client.list_tasks(name="many", created_after=began, oldest_first=True).pagination.total_count == 1


def test_a_blocked_task_can_be_repaired_or_ended_in_each_way(dev):
    def failing():
        raise PermanentError("no")

    client, who = dev.client, {"by": "tests", "reason": "why"}
    dev.register("broken", "steps: [{name: only, handler: failing, worker: repairs}]")
    register("failing", failing)
    with Worker("own/repairs", url=dev.url):
        first, second, third, fourth = (client.create_task("own", "broken", wait=TIMEOUT).task_uuid for _ in range(4))
        assert client.list_dlq_entries(name="broken", limit=1)[0].task_uuid == fourth
        client.reset_step(first, "only", clear_checkpoint=True, **who)
        assert client.wait_for_task(first, TIMEOUT).status == "blocked_by_failures"
    assert len(client.get_step_audit_history(first, "only")) == 3
    assert client.complete_step(first, "only", [1], **who).result == [1]
    assert client.resolve_step(second, "only", **who).current_state == "resolved_manually"
    assert client.give_up_task(third, **who).status == "error"
    assert client.resolve_task(fourth, **who).status == "resolved_manually"


def test_a_published_event_comes_once_in_the_stream(dev):
    first, again, last = (dev.client.publish_event("own", "outside.seen", {"id": key}, id=key) for key in "aab")
    with closing(dev.client.stream_events(name="outside.*", after=0)) as events:
        seen = [(event.event_id, event.payload) for event in (next(events), next(events))]
    assert (again, seen) == (first, [(first, {"id": "a"}), (last, {"id": "b"})])


def test_a_schedule_is_paused_resumed_and_triggered(dev):
    dev.register("timed", f"schedules: [{{name: yearly, cron: '0 0 1 1 *'}}]\n{INSTANT}")
    assert dev.client.pause_schedule("own", "timed", "yearly").is_paused
    assert dev.client.resume_schedule("own", "timed", "yearly").next_times[0].month == 1
    task = dev.client.trigger_schedule("own", "timed", "yearly", by="tests")
    timed = [schedule for schedule in dev.client.list_schedules() if schedule.template == "timed"]
    assert [schedule.last_task_uuid for schedule in timed] == [task.task_uuid]


@pytest.mark.parametrize("template", [None, "held"])
def test_a_namespace_or_a_template_is_paused_and_resumed(dev, template):
    dev.register("held", INSTANT)
    [pause] = dev.client.pause("own", template, by="tests", reason="why")
    assert (pause.name, pause.operator.reason, dev.client.list_pauses()) == (template, "why", [pause])
    assert dev.client.resume("own", template) == []
