"""Opens what a release stored with today's binary, which is seen only from outside."""

import base64
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from harness.checks import differences, eventually, expect_match, expect_none
from harness.node import Node
from harness.task import Task

from . import answers, ended, events, logins, recordings, schedules
from .cases import cases_of
from .cases.case import Case
from .progress import progress
from .settings import Site, site
from .stored import Stored
from .templates import CONTEXT, NAMESPACE, submit


def as_server(binary: Path, database: str, stored: Stored) -> None:
    with site(binary, "serve", "--database-url", database, auth_jwt_public_key=stored.public_key) as running:
        _check(running, database, stored)


def as_dev(binary: Path, data_dir: Path, stored: Stored) -> None:
    with site(binary, "dev", "--data-dir", data_dir, auth_jwt_public_key=stored.public_key) as running:
        _check(running, running.node.dev_database(), stored)


def _check(running: Site, database: str, stored: Stored) -> None:
    node, cases = running.node, cases_of(stored.release_number)
    expect_match("the stored cases", [case.name for case in cases], list(stored.in_flight))
    tasks = [(case, Task(node, stored.in_flight[case.name])) for case in cases]

    answers.expect_same(node, database, stored.answers_at_start)
    logins.check(node, stored.logins)
    for case, task in tasks:
        task.reach(**(case.after or case.before))
    events.check(running)
    schedules.check(node, stored.schedules)

    # All that was due has now happened, so whatever would wrongly move the others has had its chance.
    for case, task in tasks:
        if case.after is None:
            # A step that was running may still be on its way back from the queue.
            eventually(partial(_expect_unmoved, case, task, stored))

    (running.ledger / "open").touch()
    for case, task in tasks:
        case.resume(task)
    for case, task in tasks:
        task.reach(**case.end)
    expect_none(fault for case, task in tasks for fault in _faults_at_end(running, case, task))
    expect_none(f"`{name}` ran again" for name, task_id in stored.ended.items() if running.work_done(task_id))

    answers.expect_same(node, database, stored.lasting_answers)
    _check_new_tasks(node)
    exported_today = recordings.export(Task(node, stored.ended["recorded"]), "middle")
    for recording in (base64.b64decode(stored.recording), exported_today):
        expect_match("the replay", stored.replay, recordings.replay(node.binary, recording))


def _expect_unmoved(case: Case, task: Task, stored: Stored) -> None:
    task.expect_states(case.before)
    expect_match(f"`{case.name}`", stored.progress[case.name], progress(task))


def _faults_at_end(running: Site, case: Case, task: Task) -> Iterator[str]:
    yield from differences(f"the work done for `{case.name}`", sorted(case.work), running.work_done(task.id))
    if case.result is not None:
        result = task.get()["result"]
        yield from differences(f"the result of `{case.name}`", case.result, result)
        yield from differences(f"what the last step of `{case.name}` saw", _seen(case.result), _seen(result))


def _seen(result: Any) -> list[str]:
    """`differences` allows more fields, but a step must see no more ancestors."""
    return sorted(result.get("last", {}).get("saw", {}))


def _check_new_tasks(node: Node) -> None:
    """They meet the identities, the spent rate and the revisions that the release stored."""
    for identity in ended.IDENTITIES:
        request = {"namespace": NAMESPACE, "name": "plain", "context": CONTEXT, **identity}
        expect_match(f"the status of a repeated request {identity}", 409, node.fetch("POST", "/v1/tasks", request)[0])
    submit(node, "task_rate").reach(task="pending/rate_limit")
    latest = submit(node, "old_revision")
    latest.signal({})
    expect_match("a new task", {"result": {"last": {"config": {"revision": 2}}}}, latest.finish())
