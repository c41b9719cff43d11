"""What is measured, and how one entry takes its turn."""

import copy
import json
import os
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from . import install, postgres
from .job import QUICK, Job, Loads, Report
from .processes import free_ports, loopback_only, run_to_end
from .workload import LOOP, SHAPES

LABELS = {
    "stepwell-rust": "Stepwell, Rust",
    "stepwell-rust-capability": "Stepwell, Rust, a commit a step",
    "stepwell-rust-policies": "The same, with policies",
    "stepwell-typescript": "Stepwell, TypeScript",
    "stepwell-ruby": "Stepwell, Ruby",
    "stepwell-python": "Stepwell, Python",
    "stepwell-python-worker": "Stepwell, Python worker",
    "stepwell-typescript-reuse": "Stepwell, TypeScript, reuse",
    "stepwell-ruby-reuse": "Stepwell, Ruby, reuse",
    "stepwell-python-reuse": "Stepwell, Python, reuse",
    "restate": "Restate",
    "dbos": "DBOS",
    "temporal": "Temporal, development server",
    "temporal-local": "Temporal, local activities",
    "floor": "One PostgreSQL commit",
}
# Each of those gives something up: local activities durability, and reuse isolation.
DEFAULT = [name for name in LABELS if not name.endswith(("-local", "-reuse"))]
# V8 has a whole SDK to optimise for DBOS and Restate; for Stepwell, only the client.
JIT_WARM_UP = 4


@dataclass(frozen=True)
class Entry:
    command: list[str]
    options: dict[str, str] = field(default_factory=dict)
    on_postgres: bool = False
    warm_up_times: int = 1
    is_isolated: bool = False
    skipped_shapes: tuple[str, ...] = ()

    def measure(self, shapes: list[str], loads: Loads) -> Report:
        """Runs on new servers, which are gone afterwards with their data."""
        postgres_port, service_port, *ports = free_ports(6)
        job = Job(
            shapes={shape: SHAPES[shape] for shape in shapes if shape not in self.skipped_shapes},
            loads=copy.deepcopy(loads),
            ports=ports,
            service_port=service_port,
            options=dict(self.options),
        )
        job["loads"]["warm_up"]["seconds"] *= self.warm_up_times
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stepwell-peers-")))
            try:
                if self.on_postgres:
                    job["options"]["postgres_url"] = stack.enter_context(postgres.cluster(scratch, postgres_port))
                (scratch / "job.json").write_text(json.dumps(job))
                # The disk must not still be writing out what a compiler or another entry left.
                os.sync()
                command = [*node("service"), *self.command]
                run_to_end(loopback_only(command) if self.is_isolated else command, scratch, timeout=420)
            except RuntimeError:
                if (log := scratch / "log").exists():
                    print(log.read_text(errors="replace")[-4000:], file=sys.stderr)
                raise
            report: Report = json.loads((scratch / "report.json").read_text())
            return report


def node(program: str) -> list[str]:
    return ["node", str(install.node_programs() / f"{program}.js")]


def stepwell(binary: Path, language: str, variant: str) -> Entry:
    # A durable step cannot have `isolation: reuse`.
    skipped = (LOOP,) if variant == "reuse" else ()

    def entry(component: Path) -> Entry:
        options = {"binary": str(binary), "component": str(component), "variant": variant}
        return Entry(node("stepwell"), options, on_postgres=True, skipped_shapes=skipped)

    # With no shapes it only uploads, which leaves the compiled code in the cache for the rounds.
    return entry(install.component(binary, language, lambda built: entry(built).measure([], QUICK)))


def python_worker(binary: Path) -> Entry:
    options = {
        "binary": str(binary),
        "variant": "worker",
        "python": sys.executable,
        "sdk": str(install.CHECKOUT / "sdk/python"),
        "handlers": str(install.PEERS / "handlers/python/handlers.py"),
    }
    # A durable step cannot run on a worker.
    return Entry(node("stepwell"), options, on_postgres=True, skipped_shapes=(LOOP,))


def prepare(name: str, binary: Path | None) -> Entry:
    """Installs and compiles all that the entry needs."""
    match name.split("-"):
        case ["stepwell", "python", "worker"] if binary:
            return python_worker(binary)
        case ["stepwell", language, *variant] if binary:
            return stepwell(binary, language, variant[0] if variant else "pure")
        case ["restate"]:
            # The server looks up its latest release on every start, and no setting turns that off.
            options = {"server": str(install.restate_server())}
            return Entry(node("restate"), options, warm_up_times=JIT_WARM_UP, is_isolated=True)
        case ["dbos"]:
            return Entry(node("dbos"), on_postgres=True, warm_up_times=JIT_WARM_UP)
        case ["temporal", *local]:
            command = [str(install.temporal_python()), "-B", "-m", "harness.temporal"]
            return Entry(command, {"activities": "local" if local else "ordinary"})
        case ["floor"]:
            command = [sys.executable, "-B", "-m", "harness.floor"]
            return Entry(command, {"postgres_bin": str(postgres.programs())}, on_postgres=True)
        case _:
            raise ValueError(f"cannot prepare {name}")
