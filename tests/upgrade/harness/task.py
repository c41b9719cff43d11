"""One task on one node."""

from dataclasses import dataclass
from typing import Any, Self

from .checks import eventually, expect_match
from .node import Node

# A task's or a step's state, by the step's name or as `task`. `STATE/KIND` also says what it waits for.
States = dict[str, str]


@dataclass
class Task:
    node: Node
    id: str

    @classmethod
    def submit(cls, node: Node, namespace: str, name: str, context: Any, **request: Any) -> Self:
        created = node.call("POST", "/v1/tasks", {"namespace": namespace, "name": name, "context": context, **request})
        return cls(node, created["task_uuid"])

    @property
    def path(self) -> str:
        return f"/v1/tasks/{self.id}"

    def get(self, below: str = "") -> Any:
        return self.node.get(self.path + below)

    def steps(self) -> dict[str, Any]:
        return {step["name"]: step for step in self.get("/workflow_steps")}

    def child(self) -> "Task":
        [child] = self.get()["children"]
        return Task(self.node, child["task_uuid"])

    def expect_states(self, expected: States) -> None:
        task = self.get()
        found = {}
        for name, body in {"task": {**task, "current_state": task["status"]}, **self.steps()}.items():
            names_wait = "/" in expected.get(name, "") and body["waiting_for"]
            found[name] = body["current_state"] + (f"/{body['waiting_for']['kind']}" if names_wait else "")
        expect_match(f"{task['namespace']}/{task['name']}", expected, found)

    def reach(self, **expected: str) -> None:
        eventually(lambda: self.expect_states(expected))

    def finish(self) -> Any:
        """Its body, once it has ended or is blocked."""
        return self.get("?wait=300")

    def signal(self, data: Any, name: str = "go") -> None:
        self.node.call("POST", f"{self.path}/signals/{name}?by=ada&reason=asked", data)

    def cancel(self, *, compensate: bool = False) -> None:
        self.node.call("DELETE", f"{self.path}?by=ada&reason=unwanted&compensate={str(compensate).lower()}")

    def act(self, action: str) -> None:
        """`give_up`, `resolve` or `dlq`."""
        self.node.call("POST", f"{self.path}/{action}", {"by": "ada", "reason": "looked into"})

    def repair(self, step: str, action: str = "reset_for_retry", **fields: Any) -> None:
        by = {"reset_for_retry": "reset_by", "resolve_manually": "resolved_by", "complete_manually": "completed_by"}
        body = {"action_type": action, by[action]: "ada", "reason": "repaired", **fields}
        self.node.call("PATCH", f"{self.path}/workflow_steps/{step}", body)
