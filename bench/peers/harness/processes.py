"""Starts processes, and sees that they end."""

import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .install import CACHE, PEERS


def loopback_only(command: list[str]) -> list[str]:
    """Wraps `command` in a network namespace whose only interface is its own loopback."""
    unshare = ["unshare", "--net"] if os.geteuid() == 0 else ["unshare", "--net", "--map-root-user"]
    script = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"'
    return [*unshare, "sh", "-c", script, "sh", *command]


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def process(
    command: list[str], scratch: Path, stop: signal.Signals = signal.SIGKILL, user: str | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Runs `command` in a process group of its own, which logs to scratch/log and is ended afterwards."""
    # A bare environment, so that no proxy, exporter or engine's setting is inherited.
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(scratch),
        "PYTHONPATH": str(PEERS),
        "STEPWELL_CACHE_DIR": str(CACHE),
        "NO_COLOR": "1",
        "DO_NOT_TRACK": "1",
        "TEMPORAL_VERSION_CHECK_DISABLED": "1",
        "RESTATE_LOGGING": "WARN",
        "NODE_ENV": "production",
    }
    with (scratch / "log").open("ab") as log:
        child = subprocess.Popen(
            command,
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,
            user=user,
            group=user,
            extra_groups=[] if user else None,
        )
    try:
        yield child
    finally:
        for each in (stop, signal.SIGKILL):
            with suppress(ProcessLookupError):
                os.killpg(child.pid, each)
            with suppress(subprocess.TimeoutExpired):
                child.wait(10)
                break


def run_to_end(command: list[str], scratch: Path, timeout: float, user: str | None = None) -> None:
    with process(command, scratch, user=user) as child:
        try:
            status = child.wait(timeout)
        except subprocess.TimeoutExpired:
            raise RuntimeError(f"no result after {timeout:.0f} s") from None
    if status != 0:
        raise RuntimeError(f"{Path(command[0]).name} exited with status {status}")
