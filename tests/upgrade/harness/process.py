"""Child processes, with none of the developer's own settings."""

import json
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .checks import TIMEOUT_SECONDS, eventually, expect

REPOSITORY = Path(__file__).resolve().parents[3]

Variables = Mapping[str, str]


def environment(added: Variables | None = None) -> dict[str, str]:
    def is_setting(name: str) -> bool:
        is_ours = name.startswith("STEPWELL_") or name == "DATABASE_URL"
        return is_ours and name not in ("STEPWELL_CACHE_DIR", "STEPWELL_POSTGRES_BIN")

    kept = {name: value for name, value in os.environ.items() if not is_setting(name)}
    direct = ",".join(filter(None, ["127.0.0.1", kept.get("no_proxy") or kept.get("NO_PROXY")]))
    # No address at all, so that a command which forgets its server cannot reach anyone else's.
    return {**kept, "STEPWELL_URL": "unset://", "no_proxy": direct, "NO_PROXY": direct, **(added or {})}


def run(*command: str | Path, env: Variables | None = None, stdin: str = "", **options: Any) -> str:
    """Returns the standard output of a command that must succeed."""
    ended = subprocess.run(command, env=environment(env), input=stdin, capture_output=True, text=True, **options)
    expect(ended.returncode == 0, f"`{' '.join(map(str, command))}` failed:\n{ended.stdout}{ended.stderr}")
    return str(ended.stdout)


def run_json(*command: str | Path, env: Variables | None = None) -> Any:
    return json.loads(run(*command, "--json", env=env))


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="stepwell-") as folder:
        # Under root, PostgreSQL runs as another user.
        os.chmod(folder, 0o755)
        yield Path(folder)


class Daemon:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process = process
        self._log = log

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def announced(self, pattern: str) -> str:
        """Waits until it has printed `pattern`, and returns the first group."""

        def has_spoken() -> None:
            expect(self.process.poll() is not None or re.search(pattern, self.log()), f"it never printed `{pattern}`")

        eventually(has_spoken)
        found: list[str] = re.findall(pattern, self.log())
        expect(found, "it ended at its start")
        return found[0]

    def stop(self, *signals: signal.Signals) -> None:
        for each in signals:
            self.process.send_signal(each)
        self.process.wait(TIMEOUT_SECONDS)


@contextmanager
def daemon(*command: str | Path, env: Variables | None = None, **options: Any) -> Iterator[Daemon]:
    """Runs a server for the length of a block. An error in the block gets the end of its log."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            command, env=environment(env), stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
        )
        started = Daemon(process, Path(log.name))
        try:
            yield started
        except Exception as error:
            error.add_note("\n  ".join([f"The log of {command[0]} ends:", *started.log().splitlines()[-15:]]))
            raise
        finally:
            # The second signal makes a node skip its drain, and PostgreSQL drop its clients.
            started.stop(signal.SIGTERM, signal.SIGINT)
