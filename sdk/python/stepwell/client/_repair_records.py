"""The bodies of reruns and of bulk actions."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ._records import Operator, TaskOverview


@dataclass(frozen=True, kw_only=True)
class RerunStep:
    name: str
    state: str
    has_effects: bool
    was_undone: bool


@dataclass(frozen=True, kw_only=True)
class RerunPlan:
    is_dry_run: bool
    is_new_task: bool
    version: str
    revision: int
    kept: list[RerunStep]
    """The first 1,000, as with `repeated`."""
    repeated: list[RerunStep]
    """Those that had begun, and run again."""
    kept_count: int
    repeated_count: int


@dataclass(frozen=True, kw_only=True)
class Rerun(TaskOverview):
    """The task that goes on, which is a new one if the old had ended. After a dry run, the task as it is."""

    rerun: RerunPlan


@dataclass(frozen=True, kw_only=True)
class BulkPreview:
    """The tasks that a bulk action would take."""

    matched: int
    by_status: dict[str, int]
    sample: list[str]
    """The ids of ten at most."""


@dataclass(frozen=True, kw_only=True)
class Bulk:
    """A bulk action, which the server carries out."""

    id: str
    action: str
    status: str
    """`running`, `complete` or `stopped`."""
    filter: dict[str, Any]
    arguments: dict[str, Any]
    operator: Operator
    stopped_by: Operator | None
    total: int
    """The sum of `done` and `refused` rises to this."""
    done: int
    refused: int
    created_at: datetime
    ended_at: datetime | None

    @property
    def has_ended(self) -> bool:
        return self.status != "running"


@dataclass(frozen=True, kw_only=True)
class BulkTask:
    """What became of one task of a bulk action."""

    task_uuid: str
    outcome: str
    """`done`, `refused` or `pending`."""
    refusal: str | None
    new_task_uuid: str | None
    """For a rerun of a task that had ended."""
