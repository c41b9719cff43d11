"""What a batch analyzer answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ._context import StepContext
from ._errors import ValidationError
from ._plan import BatchPlan, Cursors, ranges
from ._result import StepHandlerResult


@dataclass
class BatchConfig:
    """Splits `total_items` into ranges from 0, or gives one worker to each of `cursors`.

    With no items or no cursors there is one worker, whose `is_no_op` is set.
    """

    total_items: int | None = None
    batch_size: int | None = None
    """By default the `batch_size` in the worker template's `batch_config`."""
    metadata: Mapping[str, Any] | None = None
    """Becomes `batch_metadata` in the step's result, which every worker can read."""
    cursors: Cursors | None = field(default=None, kw_only=True)

    def _as_result(self, context: StepContext, worker_template: str | None = None) -> StepHandlerResult:
        cursors = self.cursors
        if cursors is None:
            cursors = ranges(self.total_items, template_size(context) if self.batch_size is None else self.batch_size)
        elif self.batch_size is not None:
            raise ValidationError("`batch_size` cannot split `cursors`; leave out one of the two")
        return planned(BatchPlan.of(cursors, self.total_items or 0, worker_template), self.metadata)


def template_size(context: StepContext | None) -> Any:
    size = (context.step_inputs.get("batch_config") or {}).get("batch_size") if context else None
    if size is None:
        raise ValidationError("there is no `batch_size`; give one in the handler, or in the worker's `batch_config`")
    return size


def planned(
    plan: BatchPlan, batch_metadata: Mapping[str, Any] | None, metadata: Mapping[str, Any] | None = None
) -> StepHandlerResult:
    result: dict[str, Any] = {
        "batch_processing_outcome": plan.outcome(),
        "worker_count": len(plan.encoded),
        "total_items": plan.total_items,
    }
    if batch_metadata:
        result["batch_metadata"] = batch_metadata
    return StepHandlerResult(is_success=True, result=result, metadata=metadata or {}, plan=plan)
