"""Copies what a handler logs to its step's log, and leaves the application's own logging as it is."""

import logging
from collections.abc import Callable
from contextvars import ContextVar

from .._context import StepContext

WriteLine = Callable[[str, str], None]
"""Takes a level and a message."""

step_log: ContextVar[WriteLine | None] = ContextVar("stepwell.step_log", default=None)

_LEVELS = ((logging.ERROR, "error"), (logging.WARNING, "warn"), (logging.INFO, "info"), (logging.DEBUG, "debug"))
_FORMATTER = logging.Formatter()


def _copy(record: logging.LogRecord, write: WriteLine) -> None:
    try:
        write(next((name for least, name in _LEVELS if record.levelno >= least), "trace"), _FORMATTER.format(record))
    except Exception:
        _TEE.handleError(record)


class StepLogger(logging.Logger):
    """One run's `context.logger`. It works from any thread, and whatever level the application has set for the root."""

    def __init__(self, write: WriteLine) -> None:
        super().__init__(StepContext.logger.name, StepContext.logger.level or logging.INFO)
        self._write = write

    def handle(self, record: logging.LogRecord) -> None:
        _copy(record, self._write)
        if StepContext.logger.isEnabledFor(record.levelno):
            copying = step_log.set(None)
            try:
                StepContext.logger.handle(record)
            finally:
                step_log.reset(copying)


class _Tee(logging.Handler):
    def __init__(self, then: logging.Handler | None = None) -> None:
        super().__init__(then.level if then else logging.NOTSET)
        self._then = then

    def handle(self, record: logging.LogRecord) -> bool:
        if (write := step_log.get()) and record.name != "stepwell.worker":
            _copy(record, write)
        if self._then:
            self._then.handle(record)
        return True


_TEE = _Tee()


def capture_logging() -> None:
    """Called before each run, as the application may set up its logging at any time."""
    handlers = logging.root.handlers
    if handlers and _TEE not in handlers:
        logging.root.addHandler(_TEE)
    # On a root with no handler, ours would silence the warnings on stderr, and turn a later `basicConfig` off.
    elif not handlers and not isinstance(logging.lastResort, _Tee):
        logging.lastResort = _Tee(logging.lastResort)
