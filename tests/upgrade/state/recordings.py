"""Recordings replay under today's binary to the end and the log that the release's replay gave."""

from pathlib import Path
from typing import Any

from harness.checks import expect_match
from harness.process import run_json, scratch
from harness.task import Task


def export(task: Task, step: str) -> bytes:
    return task.node.body("GET", f"{task.path}/workflow_steps/{step}/recording")


def replay(binary: Path, recording: bytes) -> Any:
    with scratch() as folder:
        (folder / "step.recording").write_bytes(recording)
        report = run_json(binary, "replay", folder / "step.recording")
    expect_match("the replay", {"same_as_recorded": True}, report)
    for line in report["logs"]:
        del line["at"]
    return report
