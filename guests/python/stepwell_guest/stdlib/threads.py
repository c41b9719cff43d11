"""There is one thread. The C library's locks trap where they would wait for ever, and skip any shorter wait."""

import _thread
import asyncio
import contextvars
import queue
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from ..remedies import WORKER


def install() -> None:
    vars(_thread).update(start_new_thread=_refuse, start_new=_refuse, start_joinable_thread=_refuse)
    vars(threading).update(_start_joinable_thread=_refuse, Lock=Lock, _allocate_lock=Lock)
    vars(queue).update(SimpleQueue=vars(queue)["_PySimpleQueue"])


def _refuse(*_: object, **__: object) -> NoReturn:
    raise RuntimeError(f"can't start new thread: a handler has only one; use `asyncio`, or {WORKER}")


class Lock:
    """Events, conditions, semaphores and queues all wait on one of these."""

    __slots__ = ("__weakref__", "_is_locked")

    def __init__(self) -> None:
        self._is_locked = False

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if not self._is_locked:
            self._is_locked = True
            return True
        if blocking and timeout == -1:
            raise RuntimeError("this would wait for ever, as a handler has no other thread; use `asyncio`")
        if blocking:
            time.sleep(timeout)
        return False

    __enter__ = acquire

    def release(self) -> None:
        if not self._is_locked:
            raise RuntimeError("release unlocked lock")
        self._is_locked = False

    def __exit__(self, *_: object) -> None:
        self.release()

    def locked(self) -> bool:
        return self._is_locked


def call_apart[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """Calls it with no context variables and no event loop, as another thread would."""
    loop = asyncio.events._get_running_loop()
    asyncio.events._set_running_loop(None)
    try:
        return contextvars.Context().run(function, *arguments)
    finally:
        asyncio.events._set_running_loop(loop)


def repair_pool(module: ModuleType) -> None:
    """A pool promises results, and not when its calls are made. So each is made as it is submitted."""
    pool_class, enqueue = module.ThreadPoolExecutor, module.ThreadPoolExecutor.submit

    def submit(pool: Any, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        future = enqueue(pool, function, *arguments, **options)
        work = pool._work_queue.get_nowait()
        if not hasattr(pool, "_context"):
            context = pool._create_worker_context()
            context.initialize()
            pool._context = context
        call_apart(work.run, pool._context)
        return future

    pool_class.submit, pool_class._adjust_thread_count = submit, lambda pool: None
