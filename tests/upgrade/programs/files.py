"""A release's configuration files and templates mean to today's binary what they meant to the release's."""

import re
from pathlib import Path

from harness.checks import expect, expect_match
from harness.node import API_KEY, node
from harness.postgres import postgres
from harness.process import run, run_json, scratch
from harness.release import Release

# The variables that the files name. Nothing connects to the database.
SECRETS = {"ADMIN_API_KEY": API_KEY, "PAY_KEY": "sk_example_5be1", "SHOP_DATABASE_URL": "host=/nowhere user=shop"}


def _supervisors_variables(deploy: Path) -> dict[str, str]:
    """The settings that the image and the pods add."""
    image = re.findall(r"(STEPWELL_\w+)=(\S+)", (deploy / "Dockerfile").read_text())
    pods = "".join(file.read_text() for file in deploy.glob("kubernetes/*.yaml"))
    found = dict(image + re.findall(r'name: (STEPWELL_\w+)\s+value: "?([^"\n]+)', pods))
    return {name: value for name, value in found.items() if name not in ("STEPWELL_CONFIG", "STEPWELL_CACHE_DIR")}


def _check_configurations(release: Release, binary: Path) -> None:
    deploy = release.source / "deploy"
    examples = sorted(release.source.glob("examples/*/server.toml"))
    expect(examples, "the release's examples have no configuration")
    for file, added in [(deploy / "server.toml", _supervisors_variables(deploy)), *((file, {}) for file in examples)]:
        env = SECRETS | added
        run(binary, "config", "validate", "--config", file, env=env)
        then, now = (
            run_json(each, "config", "show", "--changed", "--config", file, env=env)
            for each in (release.binary, binary)
        )
        expect(then, f"{file} sets nothing")
        expect_match(str(file), then, now)


def _check_deployment(release: Release, binary: Path) -> None:
    """Starts the two roles that `deploy/` starts."""
    env = {"STEPWELL_CONFIG": str(release.source / "deploy/server.toml"), **SECRETS}
    with (
        scratch() as folder,
        postgres(folder / "postgres") as database,
        node(binary, "serve", "--role", "api", env=env | {"DATABASE_URL": database}) as api,
        node(binary, "serve", "--role", "worker", env=env | {"DATABASE_URL": database}) as worker,
    ):
        api.call("POST", "/v1/components?name=app", release.guest())
        api.register("deployed", "echo", {"steps": [{"name": "only", "handler": "echo"}]})
        task = api.cli("task", "submit", "deployed/echo", "--context", '{"n": 1}', "--wait")
        expect_match("the task", {"result": {"only": {"n": 1}}}, task)
        worker.get("/health/ready")


def check(release: Release, binary: Path) -> None:
    _check_configurations(release, binary)
    _check_deployment(release, binary)
    run(binary, "template", "validate", release.source / "host/model/src/template/every_key.yaml")
