"""What the SDK needs from its surroundings: the sandbox, or a test's fake. Payloads are JSON text."""

from typing import Protocol


class SavedCheckpoint(Protocol):
    """The WIT's `checkpoint`."""

    cursor: str
    items_processed: int
    accumulated_results: str | None


class Call(Protocol):
    """The WIT's `call`."""

    callable: str
    method: str
    resolver: str | None
    task_uuid: str
    step_uuid: str
    correlation_id: str
    step_name: str
    attempt: int
    max_attempts: int
    context: str
    config: str
    inputs: str | None

    @property
    def checkpoint(self) -> SavedCheckpoint | None: ...


class Host(Protocol):
    """The WIT's imports."""

    project_dir: str
    """Backtraces give paths relative to this."""

    def ancestor_names(self) -> list[str]: ...

    def ancestor_result(self, step: str) -> str | None: ...

    def save_checkpoint(self, cursor: str, items_processed: int, accumulated_results: str | None) -> None: ...
