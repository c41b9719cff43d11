"""A running node, seen only through its HTTP API and its commands."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any

from .checks import TIMEOUT_SECONDS, expect
from .postgres import programs
from .process import Daemon, Variables, daemon, run_json

# Every request carries it. A node without authentication ignores it.
API_KEY = "upgrade-test-key-0123456789abcdef0123456789abcdef"


@dataclass
class Node:
    binary: Path
    daemon: Daemon
    address: str

    @property
    def client_variables(self) -> Variables:
        return {"STEPWELL_URL": f"http://{self.address}", "STEPWELL_API_KEY": API_KEY}

    def dev_database(self) -> str:
        return self.daemon.announced(r"its database is (\S+)")

    @contextmanager
    def open(
        self, method: str, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Iterator[HTTPResponse]:
        connection = HTTPConnection(self.address, timeout=2 * TIMEOUT_SECONDS)
        try:
            sent = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
            connection.request(method, path, sent, {"x-api-key": API_KEY} if headers is None else headers)
            yield connection.getresponse()
        finally:
            connection.close()

    def fetch(self, method: str, path: str, body: Any = None) -> tuple[int, bytes]:
        with self.open(method, path, body) as response:
            return response.status, response.read()

    def body(self, method: str, path: str, body: Any = None) -> bytes:
        status, reply = self.fetch(method, path, body)
        expect(status in (200, 201), f"{method} {path} gave {status}: {reply.decode(errors='replace')}")
        return reply

    def call(self, method: str, path: str, body: Any = None) -> Any:
        return json.loads(self.body(method, path, body))

    def get(self, path: str) -> Any:
        return self.call("GET", path)

    def cli(self, *arguments: str | Path) -> Any:
        return run_json(self.binary, *arguments, env=self.client_variables)

    def register(self, namespace: str, name: str, template: Mapping[str, Any], component: str = "app") -> None:
        heading = {"namespace": namespace, "name": name, "version": "1.0.0"}
        self.call("POST", f"/v1/templates?component={component}", {**heading, **template})

    def events(self, count: int) -> list[Any]:
        """The first durable events, each with its number."""
        found: list[Any] = []
        with self.open("GET", "/v1/events?after=0") as stream:
            fields: dict[str, str] = {}
            while len(found) < count:
                line = stream.readline().decode()
                expect(line, f"the stream ended after {len(found)} of {count} events")
                name, _, value = line.partition(":")
                fields[name] = value.strip()
                if not line.strip() and "data" in fields:
                    found.append({"id": fields.get("id"), "data": json.loads(fields.pop("data"))})
        return found


@contextmanager
def node(binary: Path, *arguments: str | Path, env: Variables | None = None) -> Iterator[Node]:
    """`arguments` begin with `serve` or `dev`."""
    variables = {
        "STEPWELL_POSTGRES_BIN": str(programs()),
        # A busy machine must neither fail an upload nor cost a lease, which would run steps twice.
        "STEPWELL_LIMITS_COMPILE_SECONDS": str(2 * TIMEOUT_SECONDS),
        "STEPWELL_ENGINE_LEASE_SECONDS": "120",
        **(env or {}),
    }
    with daemon(binary, *arguments, "--listen", "127.0.0.1:0", env=variables) as started:
        yield Node(binary, started, started.announced(r'listening on http://([\d.:]+)["\n]'))
