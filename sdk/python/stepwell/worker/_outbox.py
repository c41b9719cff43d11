"""The log lines and streamed items of a run that no node has taken yet."""

from dataclasses import dataclass
from datetime import UTC, datetime
from threading import Lock

from .._encoding import well_formed
from ._protocol import Members, list_of, quoted

_MAX_LOG_BYTES = 512 * 1024
_MAX_ITEM_BYTES = 256 * 1024
_MAX_LINE_LENGTH = 64 * 1024


@dataclass(slots=True)
class Output:
    """Each entry is JSON text."""

    logs: list[str]
    items: list[str]

    def members(self) -> Members:
        return {"logs": list_of(self.logs) if self.logs else None, "items": list_of(self.items) if self.items else None}


class Outbox:
    """Lines past its limit are dropped, with a notice. Items never are: the handler waits while it `is_full`."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._logs: list[str] = []
        self._items: list[str] = []
        self._log_bytes = 0
        self._item_bytes = 0

    def __bool__(self) -> bool:
        return bool(self._logs or self._items)

    @property
    def is_full(self) -> bool:
        return self._item_bytes > _MAX_ITEM_BYTES

    def add_line(self, level: str, message: str) -> None:
        if len(message) > _MAX_LINE_LENGTH:
            message = f"{message[:_MAX_LINE_LENGTH]} [cut off]"
        with self._lock:
            if self._log_bytes > _MAX_LOG_BYTES:
                return
            self._append_line(level, message)
            if self._log_bytes > _MAX_LOG_BYTES:
                self._append_line("warn", "lines come faster than the worker can send them, so the next may be dropped")

    def _append_line(self, level: str, message: str) -> None:
        line = f'{{"level":"{level}","message":{quoted(well_formed(message))},"at":"{datetime.now(UTC).isoformat()}"}}'
        self._logs.append(line)
        self._log_bytes += len(line)

    def add_item(self, name: str, data: str) -> None:
        item = f'{{"name":{quoted(name)},"data":{data}}}'
        with self._lock:
            self._items.append(item)
            self._item_bytes += len(item)

    def peek(self) -> Output | None:
        return Output(self._logs.copy(), self._items.copy()) if self else None

    def discard(self, sent: Output) -> None:
        with self._lock:
            del self._logs[: len(sent.logs)]
            del self._items[: len(sent.items)]
            self._log_bytes -= sum(map(len, sent.logs))
            self._item_bytes -= sum(map(len, sent.items))
