"""Runs the steps that have `worker: QUEUE` natively, in the application's process or as `python -m stepwell.worker`.

```python
import shop.handlers

with Worker("shop/images", concurrency=4):
    serve_forever()
```
"""

from ._step import Cancelled
from ._worker import Worker

__all__ = ["Cancelled", "Worker"]
