"""Finds out all that a binary offers, from the binary alone."""

import json
import re
from collections.abc import Collection
from itertools import chain
from pathlib import Path

from harness.checks import expect, expect_none
from harness.postgres import postgres
from harness.process import REPOSITORY, run, scratch
from harness.release import Release
from state.settings import site

from .commands import commands
from .functions import functions
from .listing import Surface, gather, losses
from .metrics import SETTINGS, exercise, metrics
from .routes import routes
from .schemas import file_keys
from .wit import wit


def survey(binary: Path, guest: bytes, awaited_metrics: Collection[str]) -> Surface:
    with (
        scratch() as folder,
        postgres(folder / "postgres") as database,
        site(binary, "serve", "--database-url", database, **SETTINGS) as running,
    ):
        node = running.node
        exercise(node, guest)
        reflect = Path(__file__).with_name("reflect.py")
        rpcs = json.loads(run(REPOSITORY / "scripts/outside-python", "tools", reflect, node.address))
        files = chain(commands(binary), file_keys(binary), wit(binary))
        return gather(chain(files, routes(node), rpcs, functions(database), metrics(node, awaited_metrics)))


def _documented(page: Path, heading: str) -> str:
    """The rows of the tables in one section of the manual."""
    section = page.read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    expect(rows, f"{page} has no table under `{heading}`")
    return rows


def of_release(release: Release) -> Surface:
    """Has every metric that the release's manual names, and only those SQL functions."""
    cells = (row.split("|")[1] for row in _documented(release.source / "docs/telemetry.md", "Metrics").splitlines())
    named_metrics = [f"metric stepwell_{name}" for cell in cells for name in re.findall(r"`(\w+)`", cell)]
    named_functions = re.findall(r"`(\w+)\(", _documented(release.source / "docs/operations.md", "SQL functions"))
    surface = survey(release.binary, release.guest(), named_metrics)
    named = [*named_metrics, *(f"sql {name}" for name in named_functions)]
    expect_none(f"the manual has `{item}`, and the binary does not show it" for item in named if item not in surface)
    return {
        item: facts
        for item, facts in surface.items()
        if not item.startswith("sql ") or item.split()[1] in named_functions
    }


def check(binary: Path, guest: bytes, released: Surface) -> None:
    expect_none(losses(released, survey(binary, guest, [item for item in released if item.startswith("metric ")])))
