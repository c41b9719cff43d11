"""Searches, retries, reruns, bulk actions and backfills, against a real node."""

from datetime import UTC, datetime

import pytest
from stepwell import PermanentError, register
from stepwell.client import ApiError
from stepwell.worker import Worker

TIMEOUT = 60
WHO = {"by": "tests", "reason": "why"}
APPROVAL = "search: {order: /order}\nsteps: [{name: approval, type: signal, signal: {name: approved}}]"


def test_tasks_are_found_by_a_declared_value_or_by_their_context(dev):
    dev.register("found", APPROVAL)
    wanted, _ = (dev.client.create_task("own", "found", {"order": n, "note": f"note {n}"}) for n in (12345, 2))
    scanned = {"context_contains": "note 12345", "created_after": datetime(2020, 1, 1, tzinfo=UTC)}
    for conditions in [{"search": {"order": 12345}}, {"q": "12345"}, scanned]:
        [found] = dev.client.iter_tasks(name="found", **conditions)
        assert (found.task_uuid, found.search) == (wanted.task_uuid, {"order": ["12345"]})
    assert not dev.client.list_tasks(**scanned).scan.is_cut_short


def test_a_task_is_retried_and_then_run_again_as_a_new_one(dev):
    failures = [PermanentError("no")]

    def fails_once():
        if failures:
            raise failures.pop()

    client = dev.client
    dev.register("again", "steps: [{name: only, handler: fails_once, worker: reruns}]")
    register("fails_once", fails_once)
    with Worker("own/reruns", url=dev.url):
        task = client.create_task("own", "again", wait=TIMEOUT).task_uuid
        assert [found.task_uuid for found in client.iter_tasks(name="again", failed_step="only")] == [task]
        assert [len(client.list_tasks(name="again", in_dlq=wanted).tasks) for wanted in (True, False)] == [1, 0]
        client.retry_task(task, step="only", **WHO)
        assert client.wait_for_task(task, TIMEOUT).status == "complete"
    preview = client.rerun_task(task, "only", dry_run=True)
    assert (preview.task_uuid, [step.name for step in preview.rerun.repeated]) == (task, ["only"])
    new = client.rerun_task(task, "only", revision="latest", **WHO).task_uuid
    assert (client.get_task(new).rerun_of, client.get_task(task).rerun_as) == (task, [new])


def test_bulk_actions_are_previewed_started_and_awaited(dev):
    def finish(action, conditions, **options):
        bulk = client.wait_for_bulk(client.start_bulk(action, conditions, **options, **WHO).id, TIMEOUT)
        assert (bulk.status, bulk.done, client.list_bulks(limit=1)) == ("complete", 1, [bulk])
        return client.list_bulk_tasks(bulk.id, outcome="done")[0]

    client = dev.client
    dev.register("bulk", APPROVAL)
    first, second = (client.create_task("own", "bulk", {"order": n}, tags=["bulk"]).task_uuid for n in (1, 2))
    assert client.preview_bulk("cancel", {"tag": "bulk"}).matched == 2
    assert client.preview_bulk("retry", {"tag": "bulk"}).matched == 0
    with pytest.raises(ApiError, match="412"):
        client.start_bulk("cancel", {"tag": "bulk"}, max_tasks=1)

    finish("signal", {"name": "bulk", "search": {"order": 1}}, name="approved", data=[5])
    assert client.wait_for_task(first, TIMEOUT).result == {"approval": [5]}
    assert finish("cancel", {"tag": "bulk"}, force=True).task_uuid == second
    assert client.get_task(finish("rerun", {"ids": [second]}, from_step="approval").new_task_uuid).rerun_of == second


def test_a_backfill_starts_each_time_once(dev):
    dev.register("filled", f"schedules: [{{name: yearly, cron: '0 0 1 1 *'}}]\n{APPROVAL}")
    start, end = datetime(2020, 1, 1, tzinfo=UTC), datetime(2021, 1, 1, tzinfo=UTC)
    first, again = (dev.client.backfill_schedule("own", "filled", "yearly", start, end) for _ in range(2))
    assert (first.first, first.last, first.started, again.started, again.existed) == (start, end, 2, 0, 2)
