"""The batches that a `batchable` step asks for."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from json import loads
from reprlib import repr as brief_repr
from typing import Any, Self, TypeAlias

from ._encoding import to_json, well_formed
from ._errors import ValidationError
from ._numbers import whole_number

MAX_BATCHES = 1_000_000


@dataclass(slots=True)
class CursorConfig:
    """One worker's share. A cursor is any JSON value, and the end is exclusive."""

    start_cursor: Any
    end_cursor: Any
    batch_id: str | None = None
    """Ends the worker's name. By default it is the batch's position: `001`, `002` and so on."""
    batch_size: int | None = None
    # Tasker takes these two, and does not pass them to the worker either.
    step_size: int = field(default=1, kw_only=True, repr=False)
    metadata: Mapping[str, Any] | None = field(default=None, kw_only=True, repr=False)


Cursors: TypeAlias = Iterable[CursorConfig | Sequence[Any]]
"""Each is a `CursorConfig`, or a pair of start and end."""

EncodedBatch: TypeAlias = tuple[str, str, str, int]
"""The fields of the WIT's `batch`, in its order."""


@dataclass(frozen=True)
class BatchPlan:
    """Goes to the host beside the result, never inside it: every worker may read that result, so it must stay small."""

    worker_template: str | None
    total_items: int
    encoded: list[EncodedBatch] = field(repr=False)

    @classmethod
    def of(cls, cursors: Cursors, total_items: int, worker_template: str | None) -> Self:
        """Raises a final error for whatever the host could not be given."""
        if not isinstance(worker_template, str | None):
            raise ValidationError(f"the worker template is {brief_repr(worker_template)}; give the name of its step")
        total_items = whole_number(total_items, "`total_items`")
        encoded = [_encode(cursor, position) for position, cursor in enumerate(cursors, 1)]
        return cls(worker_template and well_formed(worker_template), total_items, encoded)

    @property
    def batches(self) -> list[CursorConfig]:
        """As the workers will see them."""
        return [CursorConfig(loads(start), loads(end), batch_id, size) for batch_id, start, end, size in self.encoded]

    def outcome(self) -> dict[str, Any]:
        """Tasker's `batch_processing_outcome`, without its cursors."""
        if not self.encoded:
            return {"type": "no_batches"}
        named = {"worker_template_name": self.worker_template} if self.worker_template else {}
        return {"type": "create_batches", **named, "worker_count": len(self.encoded), "total_items": self.total_items}


def batch_id_at(position: int) -> str:
    return f"{position:03}"


def ranges(total_items: object, batch_size: object) -> Iterator[CursorConfig]:
    """From 0, with the last one short. The arguments are checked before any range is made."""
    total, size = whole_number(total_items, "`total_items`"), whole_number(batch_size, "`batch_size`", least=1)
    if (least_size := size_for(total, MAX_BATCHES)) > size:
        raise ValidationError(
            f"{total} items in batches of {size} make more than {MAX_BATCHES} batches; "
            f"raise `batch_size` to {least_size} or more"
        )
    return (CursorConfig(at, min(at + size, total), None, min(size, total - at)) for at in range(0, total, size))


def size_for(total_items: int, batch_count: int) -> int:
    """The smallest size that needs no more than `batch_count` batches."""
    return max(1, -(-total_items // batch_count))


def as_cursor_config(cursor: object) -> CursorConfig:
    if isinstance(cursor, CursorConfig):
        return cursor
    if isinstance(cursor, list | tuple) and len(cursor) == 2:
        return CursorConfig(*cursor)
    raise ValidationError(f"a batch is {brief_repr(cursor)}; give each as `(start, end)` or as a `CursorConfig`")


def _encode(given: object, position: int) -> EncodedBatch:
    if position > MAX_BATCHES:
        raise ValidationError(f"there are more than {MAX_BATCHES} cursors; give each batch more items")
    cursor = as_cursor_config(given)
    if not isinstance(cursor.batch_id, str | None):
        raise ValidationError(f"the id of batch {position} is {brief_repr(cursor.batch_id)}; make it a string")
    return (
        batch_id_at(position) if cursor.batch_id is None else well_formed(cursor.batch_id),
        _cursor_json(cursor.start_cursor, "start", position),
        _cursor_json(cursor.end_cursor, "end", position),
        0 if cursor.batch_size is None else whole_number(cursor.batch_size, f"the size of batch {position}"),
    )


def _cursor_json(cursor: object, side: str, position: int) -> str:
    # Nearly every cursor is an integer, and starting the encoder would be most of a large plan's cost.
    return str(cursor) if type(cursor) is int else to_json(cursor, f"the {side} cursor of batch {position}")
