"""The HTTP API, from a node's OpenAPI document."""

import re
from collections.abc import Iterator
from typing import Any

from harness.node import Node
from harness.process import run_json

from .listing import Entry
from .schemas import fields

# The document leaves these out. Logins are held to their answers in `state/logins.py`.
BROWSER_ROUTES = ["GET /ui", "GET /api-docs/ui", "GET /v1/login", "POST /v1/login", "DELETE /v1/login"]


def _route(line: str) -> str:
    """No client knows the name of a path's parameter."""
    return "http " + re.sub(r"\{\w+\}", "{}", line)


def _operation(route: str, operation: Any, document: Any) -> Iterator[Entry]:
    for parameter in operation.get("parameters", []):
        if parameter["in"] != "path":
            item = f"{route} {parameter['in']} {parameter['name']}"
            yield item, [] if parameter.get("required") else ["optional"]
            yield from fields(item, parameter["schema"], document, is_input=True)
    for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
        yield f"{route} body", [media_type]
        yield from fields(f"{route} body", content["schema"], document, is_input=True)
    for status, response in operation["responses"].items():
        # Every refusal has the same body.
        item = f"{route} {status}" if status.startswith("2") else "http refusal"
        for media_type, content in response.get("content", {}).items():
            yield item, [media_type]
            if status.startswith("2") or not route.startswith("http GET /health"):
                yield from fields(item, content["schema"], document, is_input=False)


def routes(node: Node) -> Iterator[Entry]:
    document = node.get("/api-docs/openapi.json")
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = _route(f"{method.upper()} {path}")
            yield route, []
            yield from _operation(route, operation, document)
    for line in BROWSER_ROUTES:
        method, path = line.split()
        yield _route(line), [f"answers {node.fetch(method, path)[0]}"]
    for entry in run_json(node.binary, "auth", "show-permissions"):
        yield f"permission {entry['permission']}", []
        for line in entry["routes"]:
            yield _route(line), [f"needs {entry['permission']}"]
