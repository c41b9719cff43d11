"""Why a request failed."""

from ._records import Task
from ._repair_records import Bulk


class ClientError(Exception):
    """The base of the client's errors."""

    is_transient = False
    """Whether the same request may well succeed later."""
    may_have_taken_effect = False
    """Whether the server may have done what was asked all the same."""


class ApiError(ClientError):
    """The server, or a proxy before it, answered with an error."""

    def __init__(self, status: int, code: str, message: str, retry_after: float | None = None) -> None:
        super().__init__(status, code, message, retry_after)
        self.status = status
        self.code = code
        self.message = message
        self.retry_after = retry_after
        self.is_transient = status in (502, 503, 504)
        self.may_have_taken_effect = status >= 500 and code not in ("BACKPRESSURE", "CIRCUIT_BREAKER_OPEN")

    def __str__(self) -> str:
        return f"{self.status} {self.code}: {self.message}"


class NetworkError(ClientError):
    """No whole answer came."""

    is_transient = True

    def __init__(self, message: str, may_have_taken_effect: bool = True) -> None:
        super().__init__(message)
        self.may_have_taken_effect = may_have_taken_effect


class WaitTimeoutError(ClientError, TimeoutError):
    """The task is still running. `task` is how it last stood."""

    def __init__(self, task: Task) -> None:
        super().__init__(f"task {task.task_uuid} is still `{task.status}`")
        self.task = task


class BulkTimeoutError(ClientError, TimeoutError):
    """The bulk action is still running. `bulk` is how it last stood."""

    def __init__(self, bulk: Bulk) -> None:
        super().__init__(f"bulk action {bulk.id} is still running")
        self.bulk = bulk
