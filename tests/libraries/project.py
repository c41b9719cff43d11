"""A project that uses some libraries, with one handler for each."""

import json
import tomllib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from upgrade.harness.checks import CheckError, expect
from upgrade.harness.node import Node
from upgrade.harness.process import run

from .mock import API_KEY, AWS_SECRET_KEY

SECRETS = {"MOCK_API_KEY": API_KEY, "MOCK_AWS_SECRET_KEY": AWS_SECRET_KEY}


def server_settings(origins: dict[str, str]) -> str:
    origin = origins["MOCK_URL"]
    return f"""
[secrets]
api_key = {{ env = "MOCK_API_KEY", send_to = ["{origin}"] }}
aws_secret_key = {{ env = "MOCK_AWS_SECRET_KEY", readable = true }}

[grants.libraries]
http = {json.dumps([*origins.values()])}
secrets = ["api_key", "aws_secret_key"]
"""


def capabilities(origins: dict[str, str]) -> dict[str, Any]:
    """What every step gets. The variables are those that the services' own clients read."""
    origin = origins["MOCK_URL"]
    key = {"secret": "api_key"}
    return {
        "capabilities": {"http": [*origins.values()], "secrets": ["api_key", "aws_secret_key"]},
        "env": {
            **origins,
            "API_KEY": key,
            "OPENAI_API_KEY": key,
            "OPENAI_BASE_URL": f"{origin}/openai/v1",
            "ANTHROPIC_API_KEY": key,
            "ANTHROPIC_BASE_URL": f"{origin}/anthropic",
            "AWS_ACCESS_KEY_ID": "AKIDEXAMPLE",
            "AWS_SECRET_ACCESS_KEY": {"secret": "aws_secret_key"},
            "AWS_REGION": "eu-west-1",
            "AWS_DEFAULT_REGION": "eu-west-1",
        },
    }


class Project:
    def __init__(self, folder: Path, server: Node, origins: dict[str, str]) -> None:
        self.name = f"{folder.parent.name}/{folder.name}"
        self.libraries: dict[str, dict[str, Any]] = tomllib.loads((folder / "libraries.toml").read_text())
        self._folder, self._server, self._origins = folder, server, origins

    @classmethod
    def all(cls, server: Node, origins: dict[str, str]) -> Iterator["Project"]:
        for listing in sorted(Path(__file__).parent.glob("*/*/libraries.toml")):
            yield cls(listing.parent, server, origins)

    def check(self, library: str) -> None:
        """Its job must succeed, or fail in the words that its entry gives."""
        entry = self.libraries[library]
        failure = self._build_failure or self._run(library, entry.get("step", {}))
        if "fails" in entry:
            expect(entry["fails"] in (failure or ""), f"it should fail with `{entry['fails']}`, and gave {failure}")
        else:
            expect(failure is None, str(failure))

    @cached_property
    def _build_failure(self) -> str | None:
        if (vendor := self._folder / "vendor.sh").exists():
            run(vendor)
        try:
            self._server.cli("deploy", self._folder)
        except CheckError as error:
            return str(error)
        return None

    def _run(self, library: str, settings: dict[str, Any]) -> str | None:
        [component] = tomllib.loads((self._folder / "stepwell.toml").read_text())["components"]
        step = {"name": "job", "handler": library, "retry": {"max_attempts": 1}, **capabilities(self._origins)}
        name = "".join(letter if letter.isalnum() else "_" for letter in f"{self.name}/{library}")
        self._server.register("libraries", name, {"steps": [{**step, **settings}]}, component)
        task = self._server.call("POST", "/v1/tasks?wait=300", {"namespace": "libraries", "name": name, "context": {}})
        if task["status"] == "complete":
            return None
        results = self._server.get(f"/v1/tasks/{task['task_uuid']}/workflow_steps/job")["results"] or {}
        error = results.get("error", {})
        return f"{error.get('message', json.dumps(task))}\n{error.get('backtrace') or ''}"
