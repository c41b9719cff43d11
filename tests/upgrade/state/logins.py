"""The dashboard's logins: one by a key, and one by a token that is confined to a namespace."""

import json
from pathlib import Path
from typing import Any

from harness.checks import expect, expect_match
from harness.node import API_KEY, Node
from harness.process import run, run_json, scratch

from .templates import NAMESPACE


def make_token(binary: Path) -> tuple[str, str]:
    """Returns a token and the public key that checks it."""
    with scratch() as keys:
        run(binary, "auth", "generate-keys", "--output-dir", keys)
        claims = ["--subject", "ada", "--permissions", "tasks:read,dlq:read", "--namespaces", NAMESPACE]
        signed = run_json(binary, "auth", "generate-token", "--private-key", keys / "jwt-private-key.pem", *claims)
        return signed["token"], (keys / "jwt-public-key.pem").read_text()


def who_is(node: Node, cookie: str) -> Any:
    with node.open("GET", "/v1/login", headers={"cookie": cookie}) as response:
        expect(response.status == 200, f"a login's cookie got {response.status}")
        return json.load(response)


def arrange(node: Node, token: str) -> dict[str, Any]:
    """Returns who each cookie stands for."""
    logins = {}
    for credential in (API_KEY, token):
        with node.open("POST", "/v1/login", headers={"authorization": f"Bearer {credential}"}) as response:
            cookie = response.headers["set-cookie"].split(";")[0]
        logins[cookie] = who_is(node, cookie)
    expect_match("the logins", [{"name": "admin"}, {"name": "ada", "namespaces": [NAMESPACE]}], list(logins.values()))
    return logins


def check(node: Node, logins: dict[str, Any]) -> None:
    for cookie, holder in logins.items():
        found = who_is(node, cookie)
        if holder["name"] == "admin":
            # Its key has `RESOURCE:*`, which takes in permissions that are added later.
            found["permissions"] = [each for each in found["permissions"] if each in holder["permissions"]]
        expect_match(f"the login of {holder['name']}", holder, found)
