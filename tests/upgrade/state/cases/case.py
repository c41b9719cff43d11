"""What the test knows of one task that is in flight during the upgrade, and the words for saying it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from harness.checks import eventually, expect_match
from harness.task import States, Task

from state.templates import APPROVAL, NAMESPACE, Json, line_result, saw

# The release's node does not run the steps of the first. The second is paused.
UNSERVED = "unserved"
PAUSED = "paused"

# The attachment of a second build of the guest, which is also that component's name.
FIXED = "fixed"

COMPLETE = {"task": "complete"}
BLOCKED = {"task": "blocked_by_failures", "middle": "error"}
RUNNING = {"task": "steps_in_process", "first": "complete", "middle": "in_progress", "last": "pending"}
AWAITS_SIGNAL = {"first": "complete", "middle": "in_progress/signal"}

WHOLE_LINE = ["first", "middle", "last"]
LINE_RESULT = line_result(saw(first=saw()))


def approve(task: Task) -> None:
    task.signal(APPROVAL)


def reset(task: Task) -> None:
    task.repair("middle")


def reach_checkpoints(task: Task, suffix: str = "") -> None:
    held = {name + suffix: {"checkpoint": {"cursor": 2}} for name in ("work_002", "work_003")}
    eventually(lambda: expect_match("the workers", held, task.steps()))


def nothing(_: Task) -> None:
    pass


@dataclass(kw_only=True)
class Case:
    name: str
    # The number of the first release that can make it.
    since: int = 1
    namespace: str = NAMESPACE
    # Its own template, or the name of an earlier case whose template it shares.
    template: Json | str
    request: Callable[[], Json] = dict

    # Under the release: what is done once it is submitted, and how it stands when the release stops.
    arrange: Callable[[Task], object] = nothing
    before: States

    # Under today's binary: how it comes to stand with no help, if that differs, and what then makes it end.
    after: States | None = None
    resume: Callable[[Task], object] = nothing

    end: States = field(default_factory=lambda: {"task": "complete"})
    result: Any = None
    # All the work that today's binary does for it, as the guest's ledger has it.
    work: Sequence[str] = ()
