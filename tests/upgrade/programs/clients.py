"""A release's four clients, against today's server."""

from pathlib import Path

from harness.checks import expect
from harness.node import node
from harness.postgres import postgres
from harness.process import run, scratch
from harness.release import Release
from state.templates import signal, step

from .components import released


def _command(release: Release, language: str) -> list[str | Path]:
    if language != "rust":
        # The release's own tests of its client.
        return [release.source / "sdk" / language / "check", "client"]
    # The release's tests of this one are part of its host's, and would start the release's server.
    crate = release.copy_crate(Path(__file__).with_name("rust_client"), "Cargo.lock")
    return [
        "cargo",
        "run",
        "--quiet",
        "--manifest-path",
        crate / "Cargo.toml",
        "--target-dir",
        release.folder / "target",
    ]


def check(language: str, release: Release, binary: Path) -> None:
    with (
        scratch() as folder,
        postgres(folder / "postgres") as database,
        node(binary, "serve", "--database-url", database) as server,
    ):
        server.call("POST", "/v1/components?name=app", released(release, "rust").read_bytes())
        for name in ("echo", "nap", "fail"):
            server.register("clients", name, {"steps": [step(name, name, timeout_seconds=3600)]})
        approval = {"name": "approval", "dependencies": ["hold"], **signal(name="approved")}
        server.register("clients", "approval", {"steps": [step("hold", "echo", compensate="echo"), approval]})

        run(*_command(release, language), env={"STEPWELL_URL": f"http://{server.address}"})
        expect(server.get("/v1/tasks")["tasks"], "the client's tests made no task")
