"""The floor: what one durable single-row commit costs on PostgreSQL, by pgbench."""

import math
import re
import subprocess
from pathlib import Path

from .job import Row, read_job, write_report
from .measure import percentile

CLIENTS = 32
LATENCY_COMMITS = 2000
TABLE = "create table steps (id bigint generated always as identity primary key, result jsonb)"
INSERT = """insert into steps (result) values ('{"value": 1}');"""


def main() -> None:
    job = read_job()

    def tool(name: str, *flags: str) -> str:
        command = [f"{job['options']['postgres_bin']}/{name}", *flags, job["options"]["postgres_url"]]
        return subprocess.check_output(command, text=True).strip()

    def sql(statement: str) -> str:
        return tool("psql", "-XAtc", statement)

    def pgbench(clients: int, *flags: str) -> str:
        return tool("pgbench", "-n", "-Mprepared", "-finsert.sql", f"-c{clients}", f"-j{min(clients, 2)}", *flags)

    sql(TABLE)
    Path("insert.sql").write_text(INSERT)
    pgbench(CLIENTS, "--transactions=200")

    pgbench(1, f"--transactions={LATENCY_COMMITS}", "--log", "--log-prefix=latency")
    samples = [int(line.split()[2]) / 1000 for line in next(Path().glob("latency.*")).read_text().splitlines()]

    output = pgbench(CLIENTS, f"--time={math.ceil(job['loads']['rate']['seconds'])}")
    row = Row(
        p50_ms=percentile(samples, 0.5),
        p95_ms=percentile(samples, 0.95),
        latency_tasks=len(samples),
        steps_per_s=float(re.findall(r"^tps = ([\d.]+)", output, re.MULTILINE)[0]),
        rate_tasks=int(re.findall(r"actually processed: (\d+)", output)[0]),
    )
    settings = ("fsync", "synchronous_commit", "wal_sync_method")
    write_report(
        {
            "version": f"PostgreSQL {sql('show server_version')}",
            "durability": ", ".join(f"{name}={sql(f'show {name}')}" for name in settings),
            "rows": {"commit": row},
        }
    )


if __name__ == "__main__":
    main()
