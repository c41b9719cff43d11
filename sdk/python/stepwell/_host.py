"""What the SDK needs from its surroundings: the sandbox, a worker, or a test's fake. Payloads are JSON text."""

from dataclasses import dataclass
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


@dataclass(slots=True)
class Request:
    """The WIT's `request`."""

    method: str
    url: str
    headers: list[tuple[str, str]]
    body: bytes
    timeout_ms: int | None
    follow_redirects: bool


@dataclass(slots=True)
class Response:
    """The WIT's `response`."""

    status: int
    url: str
    headers: list[tuple[str, str]]
    body: bytes


@dataclass(slots=True)
class Fault:
    """The `fault` of the WIT's `http` and of its `sql`."""

    code: str
    message: str
    retryable: bool


@dataclass(slots=True)
class Verdict:
    """The WIT's `verdict`, with its wait in seconds."""

    retryable: bool
    retry_after: float | None


@dataclass(slots=True)
class Answer:
    """What ended a wait."""

    index: int
    """Among the wait's signals and then its children."""
    outcome: str | Fault


class Host(Protocol):
    """The WIT's imports."""

    project_dir: str
    """Backtraces give paths relative to this."""

    @property
    def cancelled(self) -> bool: ...

    def ancestor_names(self) -> list[str]: ...

    def ancestor_result(self, step: str) -> str | None: ...

    def cause(self) -> str | None: ...

    def save_checkpoint(self, cursor: str, items_processed: int, accumulated_results: str | None) -> None: ...

    def publish(self, name: str, payload: str, metadata: str | None) -> None: ...

    def send_http(self, request: Request) -> Response | Fault: ...

    def classify(self, status: int, retry_after: str | None) -> Verdict: ...

    def secret(self, name: str) -> str: ...

    def run_sql(self, database: str, statement: str, parameters: str) -> str | Fault: ...

    def stream(self, name: str, data: str) -> None: ...

    def start_task(self, template: str, context: str) -> str: ...

    def sleep(self, duration_ms: int) -> None: ...

    async def sleep_async(self, duration_ms: int) -> None: ...

    def wait(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None: ...

    async def wait_async(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None: ...
