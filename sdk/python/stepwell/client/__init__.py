"""Submits and follows tasks, from the application that has work to be done.

```python
task = Client().create_task("hello", "greet", {"name": "Ada"}, wait=10)
print(task.result)
```
"""

from ._client import Client
from ._errors import ApiError, ClientError, NetworkError, WaitTimeoutError
from ._records import AuditEntry, Pagination, Step, Task, TaskPage

__all__ = [
    "ApiError",
    "AuditEntry",
    "Client",
    "ClientError",
    "NetworkError",
    "Pagination",
    "Step",
    "Task",
    "TaskPage",
    "WaitTimeoutError",
]
