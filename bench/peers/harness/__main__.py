"""Prepares the entries, has them take turns, and shows the results."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import chart, entries, table
from .job import FULL, QUICK, Report
from .options import Options, parse
from .results import Machine, Results

FAILURES = (RuntimeError, OSError, subprocess.SubprocessError)


def describe_machine() -> Machine:
    filesystem = subprocess.check_output(["df", "--output=fstype", tempfile.gettempdir()], text=True).split()[-1]
    if filesystem in ("tmpfs", "ramfs"):
        raise RuntimeError(f"{tempfile.gettempdir()} is in memory, so no write is durable; set TMPDIR to a disk")
    model = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return Machine(
        processor=model[1] if model else os.uname().machine,
        cores=len(os.sched_getaffinity(0)),
        filesystem=filesystem,
        load_before=os.getloadavg()[0],
    )


def take_turns(options: Options) -> Results:
    results = Results(
        machine=describe_machine(),
        quick=options.quick,
        loads=QUICK if options.quick else FULL,
        entries=options.peers,
        shapes=options.shapes,
        rounds=[],
        errors=[],
    )
    turns = [(name, entries.prepare(name, options.stepwell)) for name in options.peers]
    for number in range(1, options.rounds + 1):
        reports: dict[str, Report] = {}
        results["rounds"].append(reports)
        for name, entry in turns:
            began = time.monotonic()
            try:
                reports[name] = entry.measure(options.shapes, results["loads"])
            except FAILURES as error:
                results["errors"].append(f"{name} in round {number}: {error}")
            outcome = "took" if name in reports else "FAILED after"
            print(f"Round {number}: {name} {outcome} {time.monotonic() - began:.0f} s", file=sys.stderr)
            # After every turn, so that an interrupted run keeps what it measured.
            if options.json:
                options.json.write_text(json.dumps(results, indent=2) + "\n")
        # So that a drift in the machine's speed does not favour the same entries in every round.
        turns.reverse()
    return results


def load(file: Path) -> Results:
    try:
        results: Results = json.loads(file.read_bytes())
    except ValueError as error:
        raise RuntimeError(f"{file} is not JSON: {error}") from None
    if not isinstance(results, dict) or not Results.__required_keys__ <= results.keys():
        raise RuntimeError(f"{file} was not saved by --json")
    return results


def interrupt(number: int, _frame: object) -> None:
    # A second signal must not cut the cleaning up short.
    signal.signal(number, signal.SIG_IGN)
    sys.exit(128 + number)


def main() -> int:
    options = parse()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, interrupt)
    try:
        results = load(options.saved) if options.saved else take_turns(options)
        print(table.render(results))
        if options.chart:
            options.chart.write_text(chart.render(results))
    except FAILURES as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 1 if results["errors"] else 0


if __name__ == "__main__":
    sys.exit(main())
