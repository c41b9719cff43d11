"""Holds a binary to each release's own binary and files. Usage: full.py BINARY [PART...]"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import quick
from harness.checks import run_parts
from harness.postgres import postgres
from harness.process import scratch
from harness.release import Release, commits
from programs import clients, components, examples, files
from state import arrange, reopen


def check_server(release: Release, binary: Path) -> None:
    with scratch() as folder, postgres(folder / "postgres") as database:
        reopen.as_server(binary, database, arrange.crashed_server(release, database))


def check_dev(release: Release, binary: Path) -> None:
    with scratch() as folder:
        reopen.as_dev(binary, folder / "data", arrange.stopped_dev(release, folder / "data"))


def parts(binary: Path, release: Release) -> dict[str, Callable[[], None]]:
    checks: dict[str, Callable[[Release, Path], None]] = {
        "serve": check_server,
        "dev": check_dev,
        "files": files.check,
        **{f"components {language}": partial(components.check_released, language) for language in components.LANGUAGES},
        **{f"sdks {language}": partial(components.check_rebuilt, language) for language in components.LANGUAGES},
        **{f"clients {language}": partial(clients.check, language) for language in components.LANGUAGES},
        **{f"examples {name}": partial(examples.check, name) for name in examples.names(release)},
    }
    own = {f"{release.commit} {name}": partial(check, release, binary) for name, check in checks.items()}
    return quick.parts(binary, release.commit) | own


def main(binary: Path, wanted: list[str]) -> int:
    """A part is chosen by any word of its name, such as `clients` or `ruby`."""
    known = {name: part for commit in commits() for name, part in parts(binary, Release.built(commit)).items()}
    if unknown := set(wanted) - {word for name in known for word in name.split()}:
        sys.exit(f"error: no part is named {', '.join(unknown)}. There are:\n" + "\n".join(known))
    return run_parts({name: part for name, part in known.items() if not wanted or set(wanted) & set(name.split())})


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2:]))
