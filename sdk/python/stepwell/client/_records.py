"""The API's bodies. Fields that a newer server adds are ignored."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

_SETTLED = frozenset({"complete", "error", "cancelled", "resolved_manually", "blocked_by_failures"})


@dataclass(frozen=True, kw_only=True)
class Task:
    task_uuid: str
    namespace: str
    name: str
    version: str
    status: str
    context: dict[str, Any]
    result: dict[str, Any] | None
    """By name, the result of each completed step that no other completed step depends on."""
    correlation_id: str
    parent_correlation_id: str | None
    initiator: str
    source_system: str
    reason: str
    priority: int | None
    tags: list[str] | None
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
    def is_settled(self) -> bool:
        """Whether it has ended, or is blocked until someone mends it."""
        return self.status in _SETTLED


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
