"""Submits and follows tasks, from the application that has work to be done.

```python
task = Client().create_task("hello", "greet", {"name": "Ada"}, wait=10)
print(task.result)
```
"""

from ._bulk import BulkAction, BulkFilter, BulkOptions
from ._client import AsyncClient, Client
from ._errors import ApiError, BulkTimeoutError, ClientError, NetworkError, WaitTimeoutError
from ._records import (
    AuditEntry,
    Backfill,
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
    Scan,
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
from ._repair_records import Bulk, BulkPreview, BulkTask, Rerun, RerunPlan, RerunStep
from ._tasks import TaskFilter, TaskOptions, TaskRequest
from ._transaction import submit_task, submit_task_async

__all__ = [
    "ApiError",
    "AsyncClient",
    "AuditEntry",
    "Backfill",
    "Bulk",
    "BulkAction",
    "BulkFilter",
    "BulkOptions",
    "BulkPreview",
    "BulkTask",
    "BulkTimeoutError",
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
    "Rerun",
    "RerunPlan",
    "RerunStep",
    "RunLog",
    "Scan",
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
