"""A PostgreSQL of the test's own, laid out as `stepwell dev` lays out its."""

import os
import pwd
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from .checks import expect
from .process import daemon, run


@cache
def programs() -> Path:
    if chosen := os.environ.get("STEPWELL_POSTGRES_BIN"):
        return Path(chosen)
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if not found and (on_path := shutil.which("initdb")):
        found = [Path(on_path).resolve()]
    expect(found, "PostgreSQL is not installed; run `make prerequisites`")
    return found[-1].parent


def sql(url: str, statements: str, **variables: str) -> str:
    options = ["--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1"]
    options += [f"--set={name}={value}" for name, value in variables.items()]
    return run(programs() / "psql", *options, url, stdin=statements, encoding="utf-8").strip()


def dump(url: str) -> str:
    text = run(programs() / "pg_dump", "--schema=stepwell", "--no-owner", "--no-privileges", url, encoding="utf-8")
    # Older servers and clients refuse these lines.
    too_new = ("\\restrict ", "\\unrestrict ", "SET transaction_timeout")
    return "\n".join(line for line in text.split("\n") if not line.startswith(too_new))


def _account() -> dict[str, Any]:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    accounts = {entry.pw_name: entry for entry in pwd.getpwall()}
    entry = accounts.get("postgres") or accounts["nobody"]
    return {"user": entry.pw_uid, "group": entry.pw_gid}


@contextmanager
def postgres(cluster: Path) -> Iterator[str]:
    """Gives the address of the cluster in this folder, which it makes if need be."""
    account = _account()
    if not cluster.exists():
        cluster.mkdir(mode=0o700)
        if account:
            shutil.chown(cluster, **account)
        options = ["--username=stepwell", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        run(programs() / "initdb", "-D", cluster, *options, cwd="/", **account)
    options = ["--port=5432", "--listen_addresses=", f"--unix_socket_directories={cluster}", "--fsync=off"]
    options += ["--log_error_verbosity=terse", "--log_min_error_statement=panic"]
    with daemon(programs() / "postgres", "-D", cluster, *options, cwd="/", **account) as server:
        server.announced("(ready to accept connections)")
        yield f"postgresql:///postgres?user=stepwell&host={cluster}&port=5432"
