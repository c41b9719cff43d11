"""Submits and follows tasks, from the application that has work to be done.

```python
task = Client().create_task("hello", "greet", {"name": "Ada"}, wait=10)
print(task.result)
```
"""

from ._client import Client
from ._errors import ApiError, ClientError, NetworkError, WaitTimeoutError
from ._records import AuditEntry, Child, Pagination, Parent, Step, StreamItem, Task, TaskOverview, TaskPage, Waiting

__all__ = [
    "ApiError",
    "AuditEntry",
    "Child",
    "Client",
    "ClientError",
    "NetworkError",
    "Pagination",
    "Parent",
    "Step",
    "StreamItem",
    "Task",
    "TaskOverview",
    "TaskPage",
    "WaitTimeoutError",
    "Waiting",
]
