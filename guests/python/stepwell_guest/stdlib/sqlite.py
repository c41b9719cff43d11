"""SQLite has no entropy on WASI, so its `random()` gives the same numbers in every run."""

import os
from functools import partial
from types import ModuleType
from typing import Any


def repair(dbapi2: ModuleType) -> None:
    class Connection(dbapi2.Connection):  # type: ignore[misc, name-defined]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self.create_function("random", 0, lambda: int.from_bytes(os.urandom(8), signed=True))
            self.create_function("randomblob", 1, lambda size: os.urandom(max(int(size or 0), 1)))

    vars(dbapi2).update(Connection=Connection, connect=partial(dbapi2.connect, factory=Connection))
