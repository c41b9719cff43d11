"""Holds a binary to each release's stored fixture. It needs no release and no history. Usage: quick.py BINARY"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fixture import Fixture, migration_digests
from harness.checks import expect_none, run_parts
from harness.postgres import postgres, sql
from harness.process import REPOSITORY, scratch
from harness.release import RELEASES, commits
from state import reopen
from surface import survey


def check_migrations(fixture: Fixture) -> None:
    today = migration_digests(REPOSITORY)
    expect_none(
        f"migrations/{name} is released, and was edited or removed; restore it, and add a new migration"
        for name, digest in fixture.migrations.items()
        if today.get(name) != digest
    )


def check_database(binary: Path, fixture: Fixture) -> None:
    with scratch() as folder, postgres(folder / "postgres") as database:
        sql(database, fixture.database)
        reopen.as_server(binary, database, fixture.stored)


def parts(binary: Path, commit: str) -> dict[str, Callable[[], None]]:
    fixture = Fixture.read(RELEASES / commit)
    return {
        f"{commit} migrations": partial(check_migrations, fixture),
        f"{commit} surface": partial(survey.check, binary, fixture.guest, fixture.surface),
        f"{commit} fixture": partial(check_database, binary, fixture),
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(max(run_parts(parts(Path(sys.argv[1]).resolve(), commit)) for commit in commits()))
