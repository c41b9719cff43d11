"""Submits and follows tasks, from the application that has work to be done.

```python
task = Client().create_task("hello", "greet", {"name": "Ada"}, wait=10)
print(task.result)
```
"""

from ._client import AsyncClient, Client
from ._errors import ApiError, ClientError, NetworkError, WaitTimeoutError
from ._records import (
    AuditEntry,
    Child,
    DlqEntry,
    Event,
    EventGap,
    LogLine,
    Operator,
    Pagination,
    Parent,
    Pause,
    Queue,
    Refusal,
    Registration,
    RunLog,
    Schedule,
    Step,
    StreamItem,
    Submission,
    Task,
    TaskOverview,
    TaskPage,
    Template,
    TemplateSummary,
    Waiting,
)
from ._tasks import TaskFilter, TaskOptions, TaskRequest
from ._transaction import submit_task, submit_task_async

__all__ = [
    "ApiError",
    "AsyncClient",
    "AuditEntry",
    "Child",
    "Client",
    "ClientError",
    "DlqEntry",
    "Event",
    "EventGap",
    "LogLine",
    "NetworkError",
    "Operator",
    "Pagination",
    "Parent",
    "Pause",
    "Queue",
    "Refusal",
    "Registration",
    "RunLog",
    "Schedule",
    "Step",
    "StreamItem",
    "Submission",
    "Task",
    "TaskFilter",
    "TaskOptions",
    "TaskOverview",
    "TaskPage",
    "TaskRequest",
    "Template",
    "TemplateSummary",
    "WaitTimeoutError",
    "Waiting",
    "submit_task",
    "submit_task_async",
]
