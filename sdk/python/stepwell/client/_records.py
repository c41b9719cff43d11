"""The API's bodies. Fields that a newer server adds are ignored."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

_ENDED = frozenset({"complete", "error", "cancelled", "resolved_manually"})


@dataclass(frozen=True, kw_only=True)
class Waiting:
    kind: str
    """`start`, `signal`, `sleep`, `child`, `concurrency`, `rate_limit`, `pause`, `steps` or `stop`."""
    what: str
    """In words, to follow "waiting for"."""
    since: datetime | None
    until: datetime | None
    """When it ends at the latest, if that is known."""
    signal: str | None = None
    """For a signal, the name to send it under."""


@dataclass(frozen=True, kw_only=True)
class Parent:
    task_uuid: str
    step_uuid: str


@dataclass(frozen=True, kw_only=True)
class Child:
    task_uuid: str
    step_uuid: str
    """The parent's step that started it."""
    status: str


@dataclass(frozen=True, kw_only=True)
class TaskOverview:
    """A task without its payloads."""

    task_uuid: str
    namespace: str
    name: str
    version: str
    status: str
    correlation_id: str
    initiator: str
    source_system: str
    reason: str
    created_at: datetime
    updated_at: datetime
    completed_at: datetime | None
    total_steps: int
    pending_steps: int
    in_progress_steps: int
    completed_steps: int
    failed_steps: int
    completion_percentage: float

    @property
    def has_ended(self) -> bool:
        return self.status in _ENDED

    @property
    def is_settled(self) -> bool:
        """Whether it has ended, or is blocked until someone repairs it."""
        return self.has_ended or self.status == "blocked_by_failures"


@dataclass(frozen=True, kw_only=True)
class Task(TaskOverview):
    context: dict[str, Any]
    result: dict[str, Any] | None
    """By name, the result of each completed step that no other completed step depends on."""
    parent_correlation_id: str | None
    priority: int | None
    tags: list[str] | None
    run_at: datetime | None = None
    deadline: datetime | None = None
    waiting_for: Waiting | None = None
    """What keeps the whole task from starting or going on."""
    undoing_to: str | None = None
    """While it is being undone, the status that it will end in."""
    ending_as: str | None = None
    """While its `finally` runs, the status that it will end in."""
    parent: Parent | None = None
    children: list[Child] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Pagination:
    page: int
    per_page: int
    total_count: int
    total_pages: int
    has_next: bool
    has_previous: bool


@dataclass(frozen=True, kw_only=True)
class TaskPage:
    tasks: list[Task]
    pagination: Pagination


@dataclass(frozen=True, kw_only=True)
class Step:
    step_uuid: str
    task_uuid: str
    name: str
    current_state: str
    attempts: int
    max_attempts: int
    results: dict[str, Any] | None
    """The last run's `result` or `error`, with its `metadata`."""
    created_at: datetime
    updated_at: datetime
    completed_at: datetime | None
    next_retry_at: datetime | None
    waiting_for: Waiting | None = None
    is_handled: bool = False
    """It has failed under `on_error: continue`, and holds nothing up."""

    @property
    def result(self) -> Any:
        """What the handler returned, once the step is complete."""
        return (self.results or {}).get("result")

    @property
    def error(self) -> dict[str, Any] | None:
        """The `message`, `error_type` and `backtrace` of a failure."""
        return (self.results or {}).get("error")


@dataclass(frozen=True, kw_only=True)
class AuditEntry:
    """One run of a step that has ended."""

    audit_uuid: str
    workflow_step_uuid: str
    task_uuid: str
    step_name: str
    success: bool
    from_state: str | None
    to_state: str
    recorded_at: datetime
    worker_uuid: str | None
    execution_time_ms: float | None
    result: Any


@dataclass(frozen=True, kw_only=True)
class StreamItem:
    """What a step gave to `context.stream`."""

    id: int
    """Pass it as `after` to go on from here."""
    name: str
    data: Any
