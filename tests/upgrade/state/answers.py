"""What a node says of the things that no longer change. A question is text, so it can be stored with its answer."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

from harness.checks import CheckError, differences, expect_none
from harness.node import Node
from harness.postgres import sql
from harness.task import Task

from .ended import TAG

Answers = dict[str, Any]

TASK_FUNCTIONS = ["get_step_readiness_status", "calculate_dependency_levels", "get_task_execution_context"]


def ask(node: Node, database: str, question: str) -> Any:
    kind, _, subject = question.partition(" ")
    match kind:
        case "GET":
            status, body = node.fetch("GET", subject)
            # The words of a refusal may improve.
            return json.loads(body) if status == 200 else {"refused": status}
        case "SHA256":
            return hashlib.sha256(node.body("GET", subject)).hexdigest()
        case "stepwell":
            return node.cli(*subject.split())
        case "select":
            return json.loads(sql(database, f"select coalesce(json_agg(found), '[]') from ({question}) found"))
        case "events":
            return node.events(int(subject))
    raise CheckError(f"`{question}` is no kind of question")


def ask_all(node: Node, database: str, questions: Iterable[str]) -> Answers:
    return {question: ask(node, database, question) for question in questions}


def about_step(task: Task, step: str) -> Iterator[str]:
    for below in ("", "/audit", "/logs", "/calls"):
        yield f"GET {task.path}/workflow_steps/{step}{below}"


def about_ended_task(task: Task) -> Iterator[str]:
    for below in ("", "/context", "/summary", "/graph", "/details", "/workflow_steps"):
        yield f"GET {task.path}{below}"
    yield f"GET /v1/dlq/task/{task.id}"
    yield f"stepwell task history {task.id}"
    for name, step in task.steps().items():
        yield from about_step(task, name)
        yield f"GET {task.path}/workflow_steps/{step['step_uuid']}"
    for function in TASK_FUNCTIONS:
        yield f"select * from stepwell.{function}('{task.id}') answer order by answer::text"


def about_completed_steps(task: Task) -> Iterator[str]:
    for name, step in task.steps().items():
        if step["current_state"] == "complete":
            yield from about_step(task, name)


def about_the_rest(node: Node) -> Iterator[str]:
    for path in ("templates", "handlers", "components", "pauses"):
        yield f"GET /v1/{path}"
    for template in node.get("/v1/templates")["templates"]:
        yield "GET /v1/templates/{namespace}/{name}/{version}".format_map(template)
    yield "GET /v1/templates/upgrade/old_revision/1.0.0?revision=1"
    for name in ("app", "fixed"):
        yield f"SHA256 /v1/components/{name}/download"
    for more in ("", "&status=error,cancelled", "&initiator=ada&source_system=shop&oldest_first=true&per_page=3"):
        yield f"GET /v1/tasks?tag={TAG}{more}"
    yield "GET /v1/tasks?idempotency_key=order-7"


def expect_same(node: Node, database: str, answers: Answers) -> None:
    expect_none(
        difference
        for question, answer in answers.items()
        for difference in differences(f"`{question}`", answer, ask(node, database, question))
    )
