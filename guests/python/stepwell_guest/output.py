"""Sends `print` and `logging` to the step's log. While code loads there is none, and they are dropped."""

import io
import logging
import os
import sys
from collections.abc import Buffer

from stepwell._backtrace import format_backtrace
from stepwell._encoding import well_formed
from wit_world.imports import log

from .importer import PROJECT
from .phase import is_loading

_LEVELS = (
    (logging.ERROR, log.Level.ERROR),
    (logging.WARNING, log.Level.WARN),
    (logging.INFO, log.Level.INFO),
    (logging.DEBUG, log.Level.DEBUG),
)


class _Stream(io.RawIOBase):
    def __init__(self, name: str, descriptor: int) -> None:
        self.name = name
        self._descriptor = descriptor

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Buffer, /) -> int:
        whole = rest = memoryview(data).cast("B")
        while rest and not is_loading():
            rest = rest[os.write(self._descriptor, rest) :]
        return len(whole)


class _Formatter(logging.Formatter):
    def formatException(self, ei: logging._SysExcInfoType) -> str:  # noqa: N802 - it overrides.
        return format_backtrace(ei[1], PROJECT) if ei[1] else ""


class _StepLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if is_loading():
            return
        level = next((level for least, level in _LEVELS if record.levelno >= least), log.Level.TRACE)
        try:
            log.write(level, well_formed(self.format(record)))
        except Exception:
            self.handleError(record)


def _text_stream(name: str, descriptor: int) -> io.TextIOWrapper:
    # Unbuffered, because a run can end in a trap at any moment.
    return io.TextIOWrapper(_Stream(name, descriptor), "utf-8", "backslashreplace", write_through=True)


def install() -> None:
    sys.stdout, sys.stderr = _text_stream("<stdout>", 1), _text_stream("<stderr>", 2)
    handler = _StepLog()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
