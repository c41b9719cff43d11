"""What an entry's program finds in job.json, and what it leaves in report.json. node/job.ts mirrors the types."""

import json
from pathlib import Path
from typing import NotRequired, TypedDict

from .workload import Shape


class Load(TypedDict):
    """Keeps `in_flight` tasks running, and submits no more after `tasks` or `seconds`."""

    in_flight: int
    tasks: int | None
    seconds: float


class Loads(TypedDict):
    """Each is applied to every shape."""

    warm_up: Load
    settle: Load
    latency: Load
    rate: Load


class Job(TypedDict):
    shapes: dict[str, Shape]
    loads: Loads
    ports: list[int]
    service_port: int
    options: dict[str, str]


class Row(TypedDict):
    p50_ms: float
    p95_ms: float
    latency_tasks: int
    steps_per_s: float
    rate_tasks: int


class Memory(TypedDict):
    """The resident size counts an interpreter's snapshot once for each instance that maps it. PSS counts it once."""

    idle_mb: float
    peak_mb: float
    idle_pss_mb: float
    end_pss_mb: float


class Report(TypedDict):
    version: str
    durability: str
    rows: dict[str, Row]
    memory: NotRequired[Memory]


FULL = Loads(
    warm_up=Load(in_flight=16, tasks=None, seconds=0.75),
    settle=Load(in_flight=1, tasks=20, seconds=0.25),
    latency=Load(in_flight=1, tasks=200, seconds=2),
    rate=Load(in_flight=64, tasks=None, seconds=3),
)
QUICK = Loads(
    warm_up=Load(in_flight=8, tasks=None, seconds=0.1),
    settle=Load(in_flight=1, tasks=2, seconds=0.1),
    latency=Load(in_flight=1, tasks=20, seconds=0.3),
    rate=Load(in_flight=64, tasks=None, seconds=0.3),
)


def read_job() -> Job:
    job: Job = json.loads(Path("job.json").read_text())
    return job


def write_report(report: Report) -> None:
    Path("report.json").write_text(json.dumps(report))
