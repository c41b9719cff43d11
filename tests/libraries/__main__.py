"""Usage: python3 -m libraries STEPWELL [LANGUAGE[/PROJECT[/LIBRARY]] ...], in `tests`."""

import sys
from functools import partial
from pathlib import Path

from upgrade.harness.checks import run_parts
from upgrade.harness.node import node
from upgrade.harness.process import scratch

from . import mock
from .mock import down
from .project import SECRETS, Project, server_settings


def main(binary: Path, patterns: list[str]) -> int:
    def is_chosen(name: str) -> bool:
        return not patterns or any(f"{name}/".startswith(f"{pattern}/") for pattern in patterns)

    with mock.serving() as origin, down.ports() as down_origins, scratch() as folder:
        origins = {"MOCK_URL": origin, **down_origins}
        config = folder / "server.toml"
        config.write_text(server_settings(origins))
        with node(binary, "dev", "--data-dir", folder / "data", "--config", config, env=SECRETS) as server:
            parts = {
                f"{project.name}/{library}": partial(project.check, library)
                for project in Project.all(server, origins)
                for library in project.libraries
                if is_chosen(f"{project.name}/{library}")
            }
            if not parts:
                sys.exit(f"No library is named {' or '.join(patterns)}.")
            return run_parts(parts)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).absolute(), sys.argv[2:]))
