"""The values that the class form's batch helpers take and give, under Tasker's names."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from ._errors import ValidationError
from ._plan import BatchPlan, CursorConfig, Cursors
from ._record import Record


@dataclass
class BatchAnalyzerOutcome:
    cursor_configs: list[CursorConfig] = field(default_factory=list)
    total_items: int | None = None
    batch_metadata: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_ranges(
        cls,
        ranges: Iterable[tuple[Any, Any]],
        step_size: int = 1,
        total_items: int | None = None,
        batch_metadata: Mapping[str, Any] | None = None,
    ) -> Self:
        cursors = [CursorConfig(start, end, step_size=step_size) for start, end in ranges]
        return cls(cursors, total_items, batch_metadata or {})


@dataclass
class BatchWorkerConfig:
    """One of a given number of equal shares."""

    batch_id: str
    cursor_start: int
    cursor_end: int
    row_count: int
    worker_index: int
    total_workers: int

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass
class BatchWorkerOutcome:
    items_processed: int = 0
    items_succeeded: int | None = None
    """By default those that neither failed nor were skipped."""
    items_failed: int = 0
    items_skipped: int = 0
    results: list[Any] | None = field(default_factory=list)
    errors: list[Any] | None = field(default_factory=list)
    last_cursor: Any = None
    batch_metadata: Mapping[str, Any] | None = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.items_succeeded is None:
            self.items_succeeded = max(0, self.items_processed - self.items_failed - self.items_skipped)

    def to_dict(self) -> dict[str, Any]:
        members = {**vars(self), "batch_metadata": self.batch_metadata or {}}
        return {key: value for key, value in members.items() if value or key not in ("results", "errors")}


def no_batches() -> Record:
    """A `batch_processing_outcome` for a result that is built by hand."""
    return Record(type="no_batches")


def create_batches(worker_template_name: str, worker_count: int, cursor_configs: Cursors, total_items: int) -> Record:
    """A `batch_processing_outcome` for a result that is built by hand. Its cursors count towards the result's size."""
    plan = BatchPlan.of(cursor_configs, total_items, worker_template_name)
    if worker_count != len(plan.encoded):
        raise ValidationError(f"`worker_count` is {worker_count}; make it the number of cursors, {len(plan.encoded)}")
    keys = ("batch_id", "start_cursor", "end_cursor", "batch_size")
    cursors = [{key: getattr(batch, key) for key in keys} for batch in plan.batches]
    return Record(plan.outcome(), cursor_configs=cursors) if cursors else no_batches()
