"""Runs schemathesis, seeded, on the server's OpenAPI document.

usage: fuzz_api.py URL ADMIN_KEY

No reply may be a 5xx, have an undocumented status or content type, or break its schema. Random requests would meet
little but 400 and 404, so each operation must first succeed once, and most fuzzed requests are given real ids.
"""

import contextlib
import hmac
import random
import re
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import schemathesis
import schemathesis.cli
from rest import PATIENCE_SECONDS, STEPS, VERSION, ExpectationError, Rest, eventually, expect
from schemathesis.checks import CHECKS, load_all_checks
from schemathesis.errors import FailureGroup

SEED = 6
# For each operation, beside the boundary values of its schema. Raise it for a longer hunt.
EXAMPLES = 8
DOCUMENT = "/api-docs/openapi.json"
RULES = ["not_a_server_error", "status_code_conformance", "content_type_conformance", "response_schema_conformance"]
EVENT_STREAMS = "/(events|stream)$"

# A custom section: the same program under another id.
SPARE_SECTION = b"\0\6\5spare"

# These need the ids of `waiting_values`. Each pause is lifted by the write after it.
WAITING_WRITES: dict[str, dict[str, Any]] = {
    "POST /v1/tasks/{task}/signals/{signal}": {"body": {"approved": True}},
    "POST /v1/schedules/{namespace}/{name}/{schedule}/trigger": {},
    "POST /v1/schedules/{namespace}/{name}/{schedule}/pause": {},
    "POST /v1/schedules/{namespace}/{name}/{schedule}/resume": {},
    "POST /v1/pauses/{namespace}": {},
    "DELETE /v1/pauses/{namespace}": {},
    "POST /v1/pauses/{namespace}/{name}": {},
    "DELETE /v1/pauses/{namespace}/{name}": {},
    "POST /v1/schedules/{namespace}/{name}/{schedule}/backfill": {
        "body": {"from": "2024-06-01T00:00:00Z", "to": "2025-06-01T00:00:00Z"}
    },
    "POST /v1/templates/{namespace}/{name}/rollback": {"query": {"dry_run": "true"}},
    "POST /v1/templates/{namespace}/{name}/retire": {"query": {"dry_run": "true"}},
}

# Each needs a claim of its own.
CLAIM_BODIES: dict[str, dict[str, Any]] = {
    "heartbeat": {"logs": [{"message": "halfway"}]},
    "checkpoint": {"cursor": 10},
    "complete": {"result": {"width": 640}},
    "fail": {"message": "no such image", "retryable": False},
    "release": {},
}
HOOK_SECRET = b"open sesame"


def real_values(rest: Rest, template: str) -> dict[str, str]:
    """A value for each path parameter, round a new task."""
    task, step = rest.task_at_rest(template)
    values = {"task": task, "step": step, "namespace": rest.namespace, "name": template, "version": VERSION}
    if template == "fails":
        values["entry"] = rest.dlq_entry(task)["dlq_entry_uuid"]
    bulk = rest.succeed("POST", "/v1/bulk/signal", {"filter": {"ids": [task]}, "name": "unheard"})
    return values | {"component": "app", "bulk": bulk["id"]}


def waiting_values(aside: Rest) -> dict[str, str]:
    """The same, round a task that waits for a signal, of a template that has a schedule."""
    steps = [{"name": "first", "type": "signal", "signal": {"name": "approved", "timeout": "72h"}}]
    schedules = [{"name": "yearly", "cron": "0 0 1 1 *", "timezone": "Europe/Paris"}]
    naming = {"namespace": aside.namespace, "name": "listens", "version": VERSION}
    for description in ("to roll back to", "the current revision"):
        template = {**naming, "description": description, "steps": steps, "schedules": schedules}
        aside.succeed("POST", "/v1/templates?component=app", template)
    return naming | new_listener(aside) | {"component": "app", "signal": "approved", "schedule": "yearly"}


def durable_values(rest: Rest) -> dict[str, str]:
    """The same, round a task whose step has a journal."""
    naming = {"namespace": rest.namespace, "name": "durable", "version": VERSION}
    steps = [{"name": "first", "handler": "echo", "durable": True}]
    rest.succeed("POST", "/v1/templates?component=app", {**naming, "steps": steps})
    task = rest.succeed("POST", "/v1/tasks", rest.creation("durable"))["task_uuid"]
    return naming | {"task": task, "step": "first", "component": "app"}


def worker_values(rest: Rest) -> dict[str, str]:
    """The same, for a template that a webhook starts and a worker runs."""
    naming = {"namespace": rest.namespace, "name": "native", "version": VERSION}
    steps = [{"name": "first", "handler": "resize", "worker": "images"}]
    triggers = [{"webhook": {"name": "upload", "verify": "hmac_sha256", "secret": "hook"}}]
    rest.succeed("POST", "/v1/templates", {**naming, "steps": steps, "triggers": triggers})
    return {"namespace": rest.namespace, "queue": "images", "hook": "upload"}


def application_writes(rest: Rest) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each is made only once the one before it has been sent."""
    signature = {"X-Signature": hmac.new(HOOK_SECRET, b"{}", "sha256").hexdigest()}
    yield "POST /v1/hooks/{namespace}/{hook}", {"body": {}, "media_type": "application/json", "headers": signature}
    yield "POST /v1/tasks/batch", {"body": [*(rest.creation("native") for _ in CLAIM_BODIES), rest.creation("absent")]}
    yield "POST /v1/queues/{namespace}/{queue}/claims", {"query": {"wait": 30}}
    for action, body in CLAIM_BODIES.items():
        [claim] = rest.succeed("POST", f"/v1/queues/{rest.namespace}/images/claims?wait=30")
        yield f"POST /v1/claims/{{claim}}/{action}", {"body": body, "path_parameters": {"claim": claim["claim"]}}


def new_listener(aside: Rest) -> dict[str, str]:
    task = aside.succeed("POST", "/v1/tasks", aside.creation("listens"))["task_uuid"]
    step = f"/v1/tasks/{task}/workflow_steps/first"
    eventually(f"task {task} to wait for its signal", lambda: aside.get(step)["waiting_for"])
    return {"task": task, "step": aside.get(step)["step_uuid"]}


def good_writes(rest: Rest) -> dict[str, dict[str, Any]]:
    """What each operation needs, beside a blocked task's ids, in order to succeed."""
    why = {"reason": "checked by hand"}
    spare = {"body": rest.get("/v1/components/app/download") + SPARE_SECTION, "query": {"name": "spare"}}
    template = {"body": rest.template("fails"), "query": {"component": "app"}, "media_type": "application/json"}
    resolution = {"action_type": "resolve_manually", "resolved_by": "ada", **why}
    one_task = {"filter": {"ids": [rest.task_at_rest("fails")[0]]}}
    finding = {"resolution_status": "PermanentlyFailed", "resolution_notes": "gone", "metadata": {"ticket": 12}}
    return {
        "POST /v1/components": spare,
        "DELETE /v1/components/{component}": {"path_parameters": {"component": "spare"}},
        "POST /v1/templates": template,
        "POST /v1/templates/validate": template,
        "POST /v1/tasks": {"body": rest.creation("completes")},
        "DELETE /v1/tasks/{task}": {},
        "POST /v1/tasks/{task}/dlq": {"body": why, "path_parameters": {"task": rest.task_at_rest("waits")[0]}},
        "POST /v1/tasks/{task}/give_up": {"body": why},
        "POST /v1/tasks/{task}/resolve": {"body": why},
        "PATCH /v1/tasks/{task}/workflow_steps/{step}": {"body": resolution},
        "PATCH /v1/dlq/entry/{entry}": {"body": finding},
        "POST /v1/tasks/{task}/retry": {"body": why},
        "POST /v1/tasks/{task}/rerun": {"body": {"from": "first"}},
        "POST /v1/bulk/retry": {"body": one_task},
        "POST /v1/bulk/rerun": {"body": one_task | {"from": "first"}},
        "POST /v1/bulk/signal": {"body": one_task | {"name": "approved"}},
        "POST /v1/bulk/cancel": {"body": one_task},
        "DELETE /v1/bulk/{bulk}": {},
    }


def each_operation_succeeds(rest: Rest, samples: list[dict[str, str]], waiting: dict[str, str]) -> None:
    schema = schemathesis.openapi.from_dict(rest.get(DOCUMENT)).exclude(path_regex=EVENT_STREAMS)
    operations = {result.ok().label: result.ok() for result in schema.get_all_operations()}
    load_all_checks()
    faults = []

    def send(label: str, values: dict[str, str], **request: Any) -> bool:
        names = re.findall(r"\{(\w+)\}", label)
        if not values.keys() >= set(names):
            return False
        case = operations[label].Case(**{"path_parameters": {name: values[name] for name in names}, **request})
        reply = case.call(rest.url, headers=rest.headers, allow_redirects=False, timeout=PATIENCE_SECONDS)
        try:
            case.validate_response(reply, checks=CHECKS.get_by_names(RULES))
        except FailureGroup as failures:
            faults.append(f"{label}: {failures.message}")
        return reply.status_code < 300

    succeeded = set()
    for label, request in good_writes(rest).items():
        # Reads then meet what each write left.
        samples = [*samples, real_values(rest, "fails")]
        if send(label, samples[-1], **request):
            succeeded.add(label)
    succeeded |= {label for label, request in WAITING_WRITES.items() if send(label, waiting, **request)}
    native = worker_values(rest) | {"claim": ""}
    succeeded |= {label for label, request in application_writes(rest) if send(label, native, **request)}
    for label in operations:
        succeeded |= {label for values in samples if label.startswith("GET ") and send(label, values)}
    faults += [f"{label} never succeeded" for label in operations if label not in succeeded]
    expect(not faults, "\n".join(faults))


def fuzz(rest: Rest, samples: list[dict[str, str]], waiting: dict[str, str]) -> None:
    """Exits with schemathesis's verdict."""
    dice = random.Random(SEED)

    @schemathesis.hook
    def before_call(_context: object, case: schemathesis.Case, _options: object) -> None:
        if "wait" in (case.query or {}):
            case.query["wait"] = 0
        values = waiting if case.operation.label in WAITING_WRITES else dice.choice(samples)
        for name in case.path_parameters or {}:
            if name in values and dice.random() < 0.7:
                case.path_parameters[name] = values[name]
        # Schemathesis also takes values from earlier replies.
        stops_work = re.search("/(pauses/|rollback|retire)", case.operation.label)
        if stops_work and (case.path_parameters or {}).get("namespace") == rest.namespace:
            case.path_parameters["namespace"] = waiting["namespace"]
        if case.operation.label == "POST /v1/tasks" and isinstance(case.body, dict) and dice.random() < 0.7:
            case.body = case.body | {name: values[name] for name in ("namespace", "name", "version")}

    options = {
        "url": rest.url,
        "header": f"x-api-key: {rest.headers['x-api-key']}",
        "checks": ",".join(RULES),
        "exclude-path-regex": EVENT_STREAMS,
        "seed": SEED,
        "phases": "coverage,fuzzing",
        "max-examples": EXAMPLES,
        "generation-with-security-parameters": "false",
        "max-redirects": 0,
        "request-timeout": PATIENCE_SECONDS,
        "generation-database": "none",
        "suppress-health-check": "all",
        "warnings": "off",
    }
    arguments = [f"--{name}={value}" for name, value in options.items()]
    # Schemathesis leaves caches in the working directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        schemathesis.cli.schemathesis(["run", rest.url + DOCUMENT, "--no-color", "--no-shrink", *arguments])


def main(url: str, key: str) -> None:
    rest = Rest(url, key, "fuzz")
    rest.register_templates()
    # Only this second namespace is ever paused, so the tasks of the first keep moving.
    aside = Rest(url, key, "fuzz_aside")
    waiting = waiting_values(aside)
    samples = [*(real_values(rest, template) for template in STEPS), waiting, durable_values(rest)]
    each_operation_succeeds(rest, samples, waiting | new_listener(aside))
    fuzz(rest, samples, waiting)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except ExpectationError as error:
        sys.exit(f"error: {error}")
