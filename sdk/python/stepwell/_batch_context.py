"""What a batch worker knows about its batch."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from ._errors import PermanentError, ValidationError
from ._items import ItemLoop
from ._plan import CursorConfig

if TYPE_CHECKING:
    from ._context import Checkpoint, StepContext


class FailureStrategy(StrEnum):
    """What `process_items` does about an item that fails."""

    FAIL_FAST = "fail_fast"
    CONTINUE_ON_FAILURE = "continue_on_failure"
    ISOLATE = "isolate"


@dataclass(frozen=True)
class BatchMetadata:
    cursor_field: str | None
    failure_strategy: FailureStrategy


@dataclass(frozen=True)
class BatchWorkerInputs:
    """A worker's `step_inputs`, as objects."""

    cursor: CursorConfig
    batch_metadata: BatchMetadata
    is_no_op: bool


class BatchWorkerContext:
    """One worker's batch. A handler gets it as the parameter `batch_context`."""

    batch_id: str
    start_cursor: Any
    end_cursor: Any
    """Exclusive."""
    batch_size: int
    is_no_op: bool
    """Set for the one worker of a plan with no batches. Its range is empty."""
    failure_strategy: FailureStrategy
    cursor_field: str | None
    batch_index: int
    """Counts from 0."""
    total_batches: int
    batch_metadata: dict[str, Any]
    """The four fields above. An analyzer's own metadata is in its result."""

    def __init__(self, context: "StepContext") -> None:
        cursor, metadata = context.step_inputs["cursor"], context.step_inputs["batch_metadata"]
        self.batch_id = cursor["batch_id"]
        self.start_cursor = cursor["start_cursor"]
        self.end_cursor = cursor["end_cursor"]
        self.batch_size = cursor["batch_size"]
        self.is_no_op = context.step_inputs["is_no_op"]
        self.failure_strategy = FailureStrategy(metadata["failure_strategy"])
        self.cursor_field = metadata["cursor_field"]
        self.batch_index = metadata["batch_index"]
        self.total_batches = metadata["total_batches"]
        self.batch_metadata = metadata
        self._context = context
        self._has_processed = False

    @staticmethod
    def from_step_context(step_context: "StepContext") -> "BatchWorkerContext | None":
        """The same as `StepContext.batch_context`."""
        return step_context.batch_context

    @property
    def cursor_config(self) -> CursorConfig:
        return CursorConfig(self.start_cursor, self.end_cursor, self.batch_id, self.batch_size)

    def has_checkpoint(self) -> bool:
        return self._context.has_checkpoint()

    @property
    def checkpoint(self) -> "Checkpoint | None":
        return self._context.checkpoint

    @property
    def checkpoint_cursor(self) -> Any:
        return self._context.checkpoint_cursor

    @property
    def checkpoint_items_processed(self) -> int:
        return self._context.checkpoint_items_processed

    @property
    def accumulated_results(self) -> Any:
        return self._context.accumulated_results

    def process_items(
        self,
        handle: Callable[[Any, Any], Any],
        items: Iterable[Any] | None = None,
        initial: Any = None,
        checkpoint_every: int = 1000,
    ) -> dict[str, Any]:
        """Calls `accumulated = handle(item, accumulated)` for each item, with checkpoints, and returns a report.

        `items` must yield the same items in the same order on every run; by default they are the numbers from
        `start_cursor` up to `end_cursor`. `failure_strategy` decides what follows when `handle` raises, except that a
        `RetryableError` always fails the attempt. Let `handle` change `accumulated` only once nothing more can fail.
        """
        if self._has_processed:
            raise PermanentError("a step has one checkpoint, so it can call `process_items` once; chain the items")
        report = ItemLoop(self, self._context, handle, initial, checkpoint_every).run(items)
        self._has_processed = True
        return report


def required_batch(context: "StepContext") -> BatchWorkerContext:
    if context.batch_context is None:
        raise ValidationError(
            f"the handler `{context.handler_name}` needs a batch, but the step `{context.step_name}` is not a "
            "batch worker; give it `type: batch_worker` and a `batchable` dependency"
        )
    return context.batch_context
