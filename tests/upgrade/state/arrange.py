"""Fills a database with a release's binary, and stops that with work in flight."""

import base64
import signal
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness.checks import expect_match
from harness.node import Node
from harness.postgres import postgres, sql
from harness.release import RELEASES, Release
from harness.task import Task

from . import answers, ended, events, logins, recordings, schedules
from .cases import cases_of
from .cases.case import FIXED, PAUSED, Case
from .progress import progress
from .settings import Site, site
from .stored import Stored
from .templates import NAMESPACE, submit

SERVED = f"{NAMESPACE},{PAUSED}"


def crashed_server(release: Release, database: str) -> Stored:
    """`serve` is killed, so its running steps keep their claims."""
    token, public_key = logins.make_token(release.binary)
    arguments = ("serve", "--database-url", database)
    with site(release.binary, *arguments, engine_namespaces=SERVED, auth_jwt_public_key=public_key) as running:
        stored = _fill(release, running, database, token, public_key)
        running.node.daemon.stop(signal.SIGKILL)
    sql(database, _tables(release)["after_stop"], **stored.in_flight)
    return stored


def stopped_dev(release: Release, data_dir: Path) -> Stored:
    """`dev` is stopped in order, so it hands its running steps back."""
    token, public_key = logins.make_token(release.binary)
    settings = {"engine_namespaces": SERVED, "auth_jwt_public_key": public_key, "engine_drain_seconds": "1"}
    with site(release.binary, "dev", "--data-dir", data_dir, **settings) as running:
        stored = _fill(release, running, running.node.dev_database(), token, public_key)
        running.node.daemon.stop(signal.SIGTERM)
    with postgres(data_dir / "postgres") as database:
        sql(database, _tables(release)["after_stop"], **stored.in_flight)
    return stored


def _tables(release: Release) -> dict[str, Any]:
    return tomllib.loads((RELEASES / release.commit / "tables.toml").read_text())


def _with_attachment(component: bytes, attachment: str) -> bytes:
    name = b"stepwell:attachment"
    section = bytes([len(name)]) + name + attachment.encode()
    return component + bytes([0, len(section)]) + section


def _start_cases(node: Node, cases: list[Case]) -> dict[str, Task]:
    tasks = {}
    for case in cases:
        if not isinstance(case.template, str):
            node.register(case.namespace, case.name, case.template)
        if case.namespace == PAUSED:
            node.call("POST", f"/v1/pauses/{PAUSED}?by=ada&reason=repairs")
        task = submit(
            node, case.template if isinstance(case.template, str) else case.name, case.namespace, **case.request()
        )
        case.arrange(task)
        task.reach(**case.before)
        tasks[case.name] = task
    return tasks


def _answers_at_start(node: Node, database: str, tasks: dict[str, Task]) -> answers.Answers:
    dead_letters = [f"GET /v1/dlq/task/{tasks[name].id}" for name in ("blocked", "failed_undo", "dead_letter_by_hand")]
    questions = [*answers.about_the_rest(node), *answers.about_step(tasks["blocked"], "middle"), *dead_letters]
    found = answers.ask_all(node, database, questions)
    expect_match("the dead letters", {each: {"resolution_status": "Pending"} for each in dead_letters}, found)
    return found


def _lasting_answers(node: Node, database: str, ended_ids: Iterable[str], in_flight: Iterable[Task]) -> answers.Answers:
    questions = [question for task_id in ended_ids for question in answers.about_ended_task(Task(node, task_id))]
    questions += [question for task in in_flight for question in answers.about_completed_steps(task)]
    return answers.ask_all(node, database, questions)


def _fill(release: Release, running: Site, database: str, token: str, public_key: str) -> Stored:
    node, tables, guest = running.node, _tables(release), release.guest()
    sql(database, tables["after_start"])
    node.call("POST", "/v1/components?name=app", guest)
    node.call("POST", f"/v1/components?name={FIXED}&namespace={NAMESPACE}", _with_attachment(guest, FIXED))
    (running.ledger / "greeting").write_text("hello")

    ended_ids = ended.make(node)
    sql(database, tables["stop_clock"])
    cases = cases_of(tables["release_number"])
    tasks = _start_cases(node, cases)
    stored_schedules = schedules.arrange(node)
    # The stream cannot be read while an event is held.
    first_event = answers.ask_all(node, database, ["events 1"])
    events.arrange(running, database, tables)

    recording = recordings.export(Task(node, ended_ids["recorded"]), "middle")
    stored = Stored(
        release_number=tables["release_number"],
        ended=ended_ids,
        in_flight={name: task.id for name, task in tasks.items()},
        answers_at_start=_answers_at_start(node, database, tasks),
        lasting_answers=first_event | _lasting_answers(node, database, ended_ids.values(), tasks.values()),
        progress={case.name: progress(tasks[case.name]) for case in cases if case.after is None},
        schedules=stored_schedules,
        logins=logins.arrange(node, token),
        public_key=public_key,
        recording=base64.b64encode(recording).decode(),
        replay=recordings.replay(release.binary, recording),
    )
    for case in cases:
        tasks[case.name].expect_states(case.before)
    return stored
