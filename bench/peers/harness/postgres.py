"""The PostgreSQL of the floor, DBOS and Stepwell: the same build, settings and transport, and new for each."""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .processes import process, run_to_end

SETTINGS = [
    "--listen_addresses=127.0.0.1",
    "--unix_socket_directories=",
    "--fsync=on",
    "--synchronous_commit=on",
    "--shared_buffers=512MB",
    "--max_wal_size=4GB",
]


def programs() -> Path:
    """The folder of `initdb`."""
    if chosen := os.environ.get("STEPWELL_POSTGRES_BIN"):
        return Path(chosen).resolve()
    if debian := list(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        return max(debian, key=lambda initdb: float(initdb.parts[-3])).parent
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    raise RuntimeError("there is no initdb; install PostgreSQL, or set STEPWELL_POSTGRES_BIN")


@contextmanager
def cluster(scratch: Path, port: int) -> Iterator[str]:
    """Runs a new server under `scratch`, and yields its URL."""
    folder, data = programs(), scratch / "postgres"
    data.mkdir(mode=0o700)
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    if user:
        scratch.chmod(0o711)
        shutil.chown(data, user, user)
    run_to_end([f"{folder}/initdb", f"-D{data}", "-Upeers", "-Atrust", "-EUTF8", "--no-locale"], scratch, 120, user)
    url = f"postgresql://peers@127.0.0.1:{port}/postgres?sslmode=disable"
    with process([f"{folder}/postgres", f"-D{data}", f"-p{port}", *SETTINGS], scratch, signal.SIGQUIT, user) as server:
        deadline = time.monotonic() + 60
        while subprocess.call([folder / "pg_isready", "-qd", url], env={}) != 0:
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("PostgreSQL did not start")
            time.sleep(0.05)
        yield url
