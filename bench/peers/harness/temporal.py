"""Temporal: the development server on a SQLite file, with client and worker in this process."""

import asyncio
import json
import platform
import subprocess
import sys
import uuid
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from urllib.request import urlopen

from temporalio import activity, workflow
from temporalio.client import Client
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from .job import Job, read_job, write_report
from .measure import measure
from .workload import SHAPES, WITH_SERVICE, Value, compute

BINARY = str(Path(sys.executable).with_name("temporal"))
QUEUE = "peers"
SERVER_FLAGS = [
    "--ip=127.0.0.1",
    "--headless",
    "--log-level=error",
    "--db-filename=temporal.db",
    "--sqlite-pragma=journal_mode=WAL",
    "--sqlite-pragma=synchronous=FULL",
    "--dynamic-config-value=frontend.enableServerVersionCheck=false",
    "--dynamic-config-value=system.enableEagerWorkflowStart=true",
    "--dynamic-config-value=system.enableActivityEagerExecution=true",
    "--dynamic-config-value=matching.numTaskqueueReadPartitions=1",
    "--dynamic-config-value=matching.numTaskqueueWritePartitions=1",
    # The default, 20 polls/s per shard, costs 50 ms a step on this server's single shard.
    "--dynamic-config-value=history.transferProcessorMaxPollRPS=10000",
]


@activity.defn
async def step(name: str, parents: list[Value], service: str | None) -> Value:
    value = compute(name, parents)
    return await asyncio.to_thread(post, service, value) if service else value


def post(url: str, value: Value) -> Value:
    with urlopen(url, json.dumps(value).encode()) as reply:
        answer: Value = json.load(reply)
        return answer


@workflow.defn
class Dag:
    @workflow.run
    async def run(self, shape: str, task: Value, local: bool, service: str | None) -> Value:
        def start(name: str, parents: list[Value]) -> workflow.ActivityHandle[Value]:
            call = workflow.start_local_activity if local else workflow.start_activity
            return call(step, args=[name, parents, service], start_to_close_timeout=timedelta(minutes=1))

        results = {"input": task}
        for level in SHAPES[shape]:
            values = await asyncio.gather(
                *(start(name, [results[p] for p in parents]) for name, parents in level.items())
            )
            results.update(zip(level, values, strict=True))
        return values[0]


async def connect(server: subprocess.Popen[bytes], port: int) -> Client:
    for _ in range(300):
        try:
            return await Client.connect(f"127.0.0.1:{port}")
        except RuntimeError:
            if server.poll() is not None:
                break
            await asyncio.sleep(0.2)
    raise RuntimeError("the Temporal server did not start")


async def benchmark(job: Job, server: subprocess.Popen[bytes], server_version: str) -> None:
    local = job["options"]["activities"] == "local"
    service = f"http://127.0.0.1:{job['service_port']}/"
    client = await connect(server, job["ports"][0])

    async def submit(shape: str, task: Value) -> Value:
        result: Value = await client.execute_workflow(
            Dag.run,
            args=[shape, task, local, service if shape in WITH_SERVICE else None],
            id=str(uuid.uuid4()),
            task_queue=QUEUE,
            request_eager_start=True,
        )
        return result

    async with Worker(
        client,
        task_queue=QUEUE,
        workflows=[Dag],
        activities=[step],
        workflow_runner=UnsandboxedWorkflowRunner(),
        max_concurrent_workflow_tasks=256,
        max_concurrent_activities=512,
        max_concurrent_local_activities=512,
        max_concurrent_workflow_task_polls=16,
        max_eager_activity_reservations_per_workflow_task=4,
    ):
        rows = await measure(job, submit)
    recorded = "no step is recorded until the task ends" if local else "history events per step"
    write_report(
        {
            "version": f"{server_version}, temporalio {version('temporalio')}, Python {platform.python_version()}",
            "durability": f"{recorded}; a SQLite file with journal_mode=WAL, synchronous=FULL",
            "rows": rows,
        }
    )


def main() -> None:
    job = read_job()
    server_version = subprocess.check_output([BINARY, "--version"], text=True).strip()
    command = [BINARY, "server", "start-dev", f"--port={job['ports'][0]}", *SERVER_FLAGS]
    with subprocess.Popen(command) as server:
        try:
            asyncio.run(benchmark(job, server, server_version))
        finally:
            server.kill()


if __name__ == "__main__":
    main()
