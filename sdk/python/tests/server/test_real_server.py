"""Needs the server at STEPWELL_URL, with `clients/echo`, `nap`, `fail`, `approval`, `cleanup` and `streaming`."""

import time
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from stepwell.client import ApiError, Client, WaitTimeoutError

PATIENCE = 60


@pytest.fixture
def client():
    return Client()


def unique(**members):
    return {"unique": str(uuid4()), **members}


def test_a_task_is_followed_from_creation_to_audit(client):
    context = unique(big=9007199254740993, text="a\0😀")
    created = client.create_task("clients", "echo", context, tags=["python"], priority=5, initiator="tests")
    task = client.wait_for_task(created.task_uuid, PATIENCE)
    assert (task.status, task.result, task.tags, task.priority) == ("complete", {"echo": context}, ["python"], 5)
    assert client.get_task(task.task_uuid) == task

    [step] = client.list_task_steps(task.task_uuid)
    assert (step.name, step.current_state, step.result) == ("echo", "complete", context)
    assert client.get_step(task.task_uuid, step.step_uuid) == step
    assert [entry.success for entry in client.get_step_audit_history(task.task_uuid, step.step_uuid)] == [True]


def test_waiting_ends_when_a_task_is_blocked(client):
    task = client.create_task("clients", "fail", unique(), wait=PATIENCE)
    assert task.status == "blocked_by_failures"
    assert client.list_task_steps(task.task_uuid)[0].error["error_type"] == "permanent_error"


def test_a_task_that_outlasts_the_wait_can_be_cancelled(client):
    with pytest.raises(WaitTimeoutError) as raised:
        client.create_task("clients", "nap", unique(nap_ms=20_000), wait=1)
    assert client.cancel_task(raised.value.task.task_uuid).status == "cancelled"


def test_a_signal_becomes_its_steps_result(client):
    task_uuid = client.create_task("clients", "approval", unique()).task_uuid
    assert client.send_signal(task_uuid, "approved", {"limit": 5}, by="ada").task_uuid == task_uuid
    assert client.wait_for_task(task_uuid, PATIENCE).result == {"approval": {"limit": 5}}
    assert client.list_task_steps(task_uuid)[-1].results["metadata"]["custom"]["sent_by"]["name"] == "ada"


def test_a_task_waits_for_its_time(client):
    run_at, deadline = datetime(2990, 1, 1, tzinfo=UTC), datetime(2991, 1, 1, tzinfo=UTC)
    task = client.create_task("clients", "echo", unique(), run_at=run_at, deadline=deadline)
    assert (task.run_at, task.deadline, task.parent, task.children) == (run_at, deadline, None, [])
    assert (task.waiting_for.kind, task.waiting_for.until) == ("start", run_at)


def test_a_cancel_can_undo_what_was_done(client):
    task_uuid = client.create_task("clients", "approval", unique()).task_uuid
    give_up_at = time.monotonic() + PATIENCE
    while not client.list_task_steps(task_uuid)[-1].waiting_for:
        assert time.monotonic() < give_up_at
    client.cancel_task(task_uuid, compensate=True)
    assert client.wait_for_task(task_uuid, PATIENCE).status == "cancelled"
    assert {step.name: step.current_state for step in client.list_task_steps(task_uuid)}["hold:undo"] == "complete"


def test_a_cancelled_task_runs_its_finally_until_it_is_forced_to_end(client):
    task_uuid = client.create_task("clients", "cleanup", unique()).task_uuid
    give_up_at = time.monotonic() + PATIENCE
    while not client.get_step(task_uuid, "approval").waiting_for:
        assert time.monotonic() < give_up_at
    optional, approval = client.list_task_steps(task_uuid)
    assert (optional.is_handled, approval.is_handled, approval.waiting_for.signal) == (True, False, "approved")

    assert client.cancel_task(task_uuid).ending_as == "cancelled"
    with pytest.raises(ApiError) as raised:
        client.cancel_task(task_uuid)
    assert raised.value.status == 409
    assert client.cancel_task(task_uuid, force=True).status == "cancelled"


def test_the_templates_own_identity_is_kept(client):
    context = unique()
    client.create_task("clients", "echo", context)
    with pytest.raises(ApiError) as raised:
        client.create_task("clients", "echo", context)
    assert (raised.value.status, raised.value.code) == (409, "CONFLICT")


def test_a_task_is_found_by_what_a_retry_looks_for(client):
    key = str(uuid4())
    task = client.create_task("clients", "echo", unique(), idempotency_key=key)
    for identity in ({"idempotency_key": key}, {"correlation_id": task.correlation_id}):
        found = client.list_tasks(namespace="clients", name="echo", **identity).tasks
        assert [each.task_uuid for each in found] == [task.task_uuid]


def test_listing_goes_through_every_page_newest_first(client):
    tag = str(uuid4())
    created = [client.create_task("clients", "echo", unique(), tags=[tag]).task_uuid for _ in range(3)]
    assert [task.task_uuid for task in client.iter_tasks(tag=tag, per_page=2)] == created[::-1]
    assert client.list_tasks(tag=tag, per_page=2).pagination.total_count == 3


def test_an_unknown_task_is_not_found(client):
    with pytest.raises(ApiError) as raised:
        client.get_task(uuid4())
    assert (raised.value.status, raised.value.code) == (404, "NOT_FOUND")


def test_a_stream_is_followed_to_its_end_and_read_again_after_an_item(client):
    task_uuid = client.create_task("clients", "streaming", unique()).task_uuid
    items = list(client.stream_task(task_uuid))
    assert [(item.name, item.data) for item in items] == [("tick", {"n": n}) for n in (1, 2, 3)]
    assert client.get_task(task_uuid).status == "complete"
    assert list(client.stream_task(task_uuid, after=items[0].id)) == items[1:]
