"""There are no other processes, and so nothing sends signals."""

import errno
import os
import signal
import subprocess
from typing import NoReturn

from ..remedies import WORKER
from . import absent

_NO_PROCESSES = f"a handler cannot start or signal processes; {WORKER}"


def install() -> None:
    vars(os).update(system=refuse)
    subprocess.Popen.__init__ = refuse  # type: ignore[method-assign]
    absent.explain(os, "execv execve fork kill pipe posix_spawn spawnl spawnv wait waitpid WNOHANG", _NO_PROCESSES)
    absent.explain(signal, "alarm pause setitimer", "nothing signals a handler; use `asyncio.timeout`")


def refuse(*_: object, **__: object) -> NoReturn:
    raise OSError(errno.ENOTSUP, _NO_PROCESSES)
