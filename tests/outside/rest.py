"""What the outside clients start from: a plain REST client, and three templates for the conformance guest."""

import json
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Callable
from typing import Any

PATIENCE_SECONDS = 60
VERSION = "1.0.0"

LAST = {"name": "last", "handler": "echo", "dependencies": ["first"]}
AN_HOUR_APART = {"max_attempts": 2, "backoff_base_ms": 3_600_000, "max_backoff_ms": 3_600_000}
STEPS = {
    "completes": [{"name": "first", "description": "Adds one", "handler": "increment"}, LAST],
    "fails": [{"name": "first", "handler": "fail"}, LAST],
    # It stays in flight without holding a slot.
    "waits": [{"name": "first", "handler": "flaky", "retry": AN_HOUR_APART}, LAST],
}
RESTS_IN = {"completes": "complete", "fails": "blocked_by_failures", "waits": "waiting_for_retry"}


class ExpectationError(Exception):
    pass


def expect(holds: object, reason: str) -> None:
    if not holds:
        raise ExpectationError(reason)


def equal(what: str, found: object, wanted: object) -> None:
    expect(found == wanted, f"{what} is {found!r}, not {wanted!r}")


def eventually(what: str, probe: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := probe()):
        expect(time.monotonic() < deadline, f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.02)
    return found


def new_context() -> dict[str, Any]:
    """Suits all three templates, and is never a duplicate."""
    return {"value": 41, "failures": 1, "nested": {"list": [1.5, "é😀", None, True]}, "nonce": str(uuid.uuid4())}


class Rest:
    def __init__(self, url: str, key: str | None, purpose: str) -> None:
        self.url = url.rstrip("/")
        self.headers = {"x-api-key": key} if key else {}
        # A namespace of its own makes counts exact, whatever else the server holds.
        self.namespace = f"{purpose}_{uuid.uuid4().hex[:8]}"
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def send(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        data = None if body is None else json.dumps(body).encode()
        headers = {**self.headers, "content-type": "application/json"}
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        try:
            reply = self._opener.open(request, timeout=PATIENCE_SECONDS)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            is_json = reply.headers.get_content_type() == "application/json"
            return reply.status, json.load(reply) if is_json else reply.read()

    def succeed(self, method: str, path: str, body: object = None) -> Any:
        status, reply = self.send(method, path, body)
        expect(status in (200, 201, 202), f"{method} {path} answered {status}: {reply}")
        return reply

    def get(self, path: str) -> Any:
        return self.succeed("GET", path)

    def template(self, name: str) -> dict[str, Any]:
        naming = {"namespace_name": self.namespace, "name": name, "version": VERSION}
        return {**naming, "description": f"A task that {name}", "steps": STEPS[name]}

    def register_templates(self) -> None:
        for name in STEPS:
            self.succeed("POST", "/v1/templates?component=app", self.template(name))

    def creation(self, name: str) -> dict[str, Any]:
        return {"namespace": self.namespace, "name": name, "version": VERSION, "context": new_context()}

    def reach(self, task: str, status: str) -> dict[str, Any]:
        def probe() -> dict[str, Any] | None:
            body = self.get(f"/v1/tasks/{task}")
            return body if body["status"] == status else None

        return eventually(f"task {task} to be {status}", probe)

    def task_at_rest(self, name: str) -> tuple[str, str]:
        """The ids of a new task and of its first step, once it has gone as far as it will by itself."""
        task = self.succeed("POST", "/v1/tasks", self.creation(name))["task_uuid"]
        return task, self.reach(task, RESTS_IN[name])["steps"][0]["workflow_step_uuid"]

    def dlq_entry(self, task: str) -> dict[str, Any]:
        path = f"/v1/dlq/task/{task}"
        eventually(f"task {task} to enter the dead-letter queue", lambda: self.send("GET", path)[0] != 404)
        return self.get(path)
