"""Temporal's measuring loop. It mirrors node/measure.ts."""

import asyncio
import itertools
import math
import time
from collections.abc import Awaitable, Callable

from .job import Job, Load, Row
from .workload import Value, expected


def percentile(samples: list[float], fraction: float) -> float:
    return sorted(samples)[math.ceil(len(samples) * fraction) - 1]


async def measure(job: Job, submit: Callable[[str, Value], Awaitable[Value]]) -> dict[str, Row]:
    inputs = itertools.count()

    async def drive(shape: str, load: Load) -> tuple[list[float], float]:
        """Returns each task's milliseconds, and the seconds until the last result."""
        samples: list[float] = []
        tickets = itertools.islice(inputs, load["tasks"])
        began = time.perf_counter()

        async def lane() -> None:
            for ticket in tickets:
                task = Value(value=ticket)
                submitted = time.perf_counter()
                if submitted - began >= load["seconds"]:
                    return
                result = await submit(shape, task)
                samples.append((time.perf_counter() - submitted) * 1000)
                if result != expected(shape, task):
                    raise RuntimeError(f"{shape}: wrong result {result} for {task}")

        await asyncio.gather(*(lane() for _ in range(load["in_flight"])))
        return samples, time.perf_counter() - began

    for shape in job["shapes"]:
        await drive(shape, job["loads"]["warm_up"])
    # All latencies come first, so that nothing left from a run at full load is in them.
    latencies: dict[str, list[float]] = {}
    for shape in job["shapes"]:
        await drive(shape, job["loads"]["settle"])
        latencies[shape], _ = await drive(shape, job["loads"]["latency"])
    rows: dict[str, Row] = {}
    for shape, levels in job["shapes"].items():
        done, seconds = await drive(shape, job["loads"]["rate"])
        rows[shape] = Row(
            p50_ms=percentile(latencies[shape], 0.5),
            p95_ms=percentile(latencies[shape], 0.95),
            latency_tasks=len(latencies[shape]),
            steps_per_s=len(done) * sum(map(len, levels)) / seconds,
            rate_tasks=len(done),
        )
    return rows
