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
class Refusal:
    code: str
    message: str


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
    refusal: str | None = None
    """Why a node refused a request that came through `submit_task`."""
    duplicate_of: str | None = None
    """The other task, if it was refused as a duplicate."""
    search: dict[str, list[str]] = field(default_factory=dict)
    """The values that its template declares under `search`, by name."""
    rerun_of: str | None = None
    """The ended task that this one is a rerun of."""
    rerun_as: list[str] = field(default_factory=list)
    """The new tasks that reruns made of this one."""


@dataclass(frozen=True, kw_only=True)
class Submission:
    """What became of one request of a batch: it has either `task_uuid` or `error`."""

    task_uuid: str | None = None
    existed: bool = False
    """It is a duplicate, under `on_conflict="return"`."""
    error: Refusal | None = None


@dataclass(frozen=True, kw_only=True)
class Pagination:
    page: int
    per_page: int
    total_count: int
    total_pages: int
    has_next: bool
    has_previous: bool


@dataclass(frozen=True, kw_only=True)
class Scan:
    """How far a search of contexts has come in the time that it had."""

    is_cut_short: bool
    searched_back_to: datetime | None
    continue_after: str | None


@dataclass(frozen=True, kw_only=True)
class TaskPage:
    tasks: list[Task]
    pagination: Pagination
    scan: Scan | None = None
    """Only with `context_contains`."""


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


@dataclass(frozen=True, kw_only=True)
class LogLine:
    at: datetime
    level: str
    message: str


@dataclass(frozen=True, kw_only=True)
class RunLog:
    run: int
    attempt: int
    lines: list[LogLine]


@dataclass(frozen=True, kw_only=True)
class Event:
    id: int
    """Pass it as `after` to go on from here."""
    event_id: str
    event_name: str
    event_version: str
    payload: Any
    metadata: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class EventGap:
    """Retention has deleted events that the stream would have gone through."""

    deleted: int


@dataclass(frozen=True, kw_only=True)
class TemplateSummary:
    namespace: str
    name: str
    version: str
    revision: int
    description: str | None
    step_count: int
    registered_at: datetime


@dataclass(frozen=True, kw_only=True)
class Template:
    namespace: str
    name: str
    version: str
    revision: int
    description: str | None
    configuration: dict[str, Any]
    """The template as it runs."""
    revisions: list[TemplateSummary]


@dataclass(frozen=True, kw_only=True)
class Registration:
    templates: list[TemplateSummary]
    """Empty after a dry run."""
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    namespace: str
    template: str
    name: str
    cron: str
    timezone: str
    is_paused: bool
    next_times: list[datetime]
    last_task_uuid: str | None
    last_task_status: str | None


@dataclass(frozen=True, kw_only=True)
class Backfill:
    times: int
    first: datetime | None
    last: datetime | None
    started: int
    existed: int
    """The times that had a task already."""


@dataclass(frozen=True, kw_only=True)
class Operator:
    name: str
    reason: str
    authenticated_as: str | None = None


@dataclass(frozen=True, kw_only=True)
class Pause:
    namespace: str
    name: str | None
    """The template, or `None` for the whole namespace."""
    paused_at: datetime
    operator: Operator


@dataclass(frozen=True, kw_only=True)
class DlqEntry:
    dlq_entry_uuid: str
    task_uuid: str
    namespace_name: str
    task_name: str
    original_state: str
    dlq_reason: str
    dlq_timestamp: datetime
    """In UTC, with no zone."""
    resolution_status: str
    resolution_notes: str | None
    resolved_by: str | None
    task_snapshot: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Queue:
    namespace: str
    queue: str
    workers: list[str]
    backlog: int
    running: int
    oldest_seconds: float | None
    """How long the oldest step of the backlog has waited."""
