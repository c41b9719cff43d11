"""A release's conformance guests: as the release built them, and built again on today's SDKs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.checks import expect_match
from harness.node import node
from harness.postgres import postgres
from harness.process import run, scratch
from harness.receiver import receiver
from harness.release import QUICK_RUST, Release
from state import recordings

from . import behaviours
from .tree import with_todays_sdk

LANGUAGES = ["rust", "python", "typescript", "ruby"]

CONFIG = """
[secrets.pay_key]
env = "PAY_KEY"
send_to = ["{origin}"]

[dirs.imports]
path = "imports"

[sql.shop]
url_env = "SHOP_URL"

[grants.released]
http = ["{origin}"]
secrets = ["pay_key"]
dirs = ["imports"]
sql = ["shop"]
"""


def _project(guests: Path, language: str) -> Path:
    """Rust's is one of several components of its project, so it gets a project of its own."""
    project = guests / "conformance" / language
    if language == "rust":
        (project / "stepwell.toml").write_text('templates = []\n[components.app]\nlanguage = "rust"\nsource = "."\n')
    return project


def released(release: Release, language: str) -> Path:
    return release.component(language, _project(release.source / "guests", language))


@contextmanager
def _world(binary: Path, component: Path) -> Iterator[behaviours.World]:
    with scratch() as folder, postgres(folder / "postgres") as database, receiver() as server:
        (folder / "imports").mkdir()
        (folder / "imports/é.txt").write_text("naïve café", encoding="utf-8")
        (folder / "server.toml").write_text(CONFIG.format(origin=server.origin))
        env = {"PAY_KEY": behaviours.PAY_KEY, "SHOP_URL": database, "DATABASE_URL": database}
        with node(binary, "serve", "--config", folder / "server.toml", env=env) as started:
            started.call("POST", "/v1/components?name=app", component.read_bytes())
            yield behaviours.World(started, server)


def check_released(language: str, release: Release, binary: Path) -> None:
    component = released(release, language)
    with _world(release.binary, component) as world:
        recording = behaviours.record(world)
    expect_match("the replay", recordings.replay(release.binary, recording), recordings.replay(binary, recording))
    with _world(binary, component) as world:
        behaviours.check(world)


def check_rebuilt(language: str, release: Release, binary: Path) -> None:
    with scratch() as folder:
        project = _project(with_todays_sdk(release, "guests", folder), language)
        if (project / "vendor.sh").exists():
            run(project / "vendor.sh")
        run(binary, "build", project, env=QUICK_RUST)
        [component] = (project / "dist").glob("*.wasm")
        with _world(binary, component) as world:
            behaviours.check(world)
