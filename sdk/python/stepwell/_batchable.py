"""The class form of a batch's analyzer, worker and aggregator."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ._aggregation import BatchAggregationScenario, aggregate_batch_results
from ._analysis import planned, template_size
from ._batch_context import BatchMetadata, BatchWorkerContext, BatchWorkerInputs
from ._batch_outcomes import BatchAnalyzerOutcome, BatchWorkerConfig, BatchWorkerOutcome
from ._context import StepContext
from ._decision import Details
from ._errors import ValidationError
from ._handler import StepHandler
from ._numbers import whole_number
from ._plan import BatchPlan, CursorConfig, as_cursor_config, batch_id_at, ranges, size_for
from ._result import StepHandlerResult


class _Analyzing:
    def create_cursor_config(self, start: Any, end: Any, step_size: int = 1, metadata: Details = None) -> CursorConfig:
        return CursorConfig(start, end, step_size=step_size, metadata=metadata)

    def create_cursor_ranges(
        self, total_items: int, batch_size: int | None = None, step_size: int = 1, max_batches: int | None = None
    ) -> list[CursorConfig]:
        """Ranges from 0, of `batch_size` or else the template's size. They grow to stay within `max_batches`."""
        if (total := whole_number(total_items, "`total_items`")) == 0:
            return []
        given = template_size(getattr(self, "_step_context", None)) if batch_size is None else batch_size
        size = whole_number(given, "`batch_size`", least=1)
        if max_batches:
            size = max(size, size_for(total, whole_number(max_batches, "`max_batches`")))
        cursors = list(ranges(total, size))
        for cursor in cursors:
            cursor.step_size = step_size
        return cursors

    def create_cursor_configs(self, total_items: int, worker_count: int) -> list[BatchWorkerConfig]:
        """Equal shares for at most `worker_count` workers."""
        workers = whole_number(worker_count, "`worker_count`", least=1)
        shares = self.create_cursor_ranges(total_items, 1, max_batches=workers)
        bounds = ((share.start_cursor, share.end_cursor) for share in shares)
        return [
            BatchWorkerConfig(batch_id_at(index + 1), start, end, end - start, index, workers)
            for index, (start, end) in enumerate(bounds)
        ]

    def create_batch_outcome(
        self, total_items: int, batch_size: int | None = None, step_size: int = 1, batch_metadata: Details = None
    ) -> BatchAnalyzerOutcome:
        cursors = self.create_cursor_ranges(total_items, batch_size, step_size)
        return BatchAnalyzerOutcome(cursors, total_items, batch_metadata or {})

    create_batch_outcome_from_ranges = staticmethod(BatchAnalyzerOutcome.from_ranges)

    def batch_analyzer_success(
        self,
        outcome: BatchAnalyzerOutcome | None = None,
        metadata: Details = None,
        worker_template_name: str | None = None,
        cursor_configs: Iterable[CursorConfig | BatchWorkerConfig | tuple[Any, Any]] | None = None,
        total_items: int | None = None,
        batch_metadata: Details = None,
    ) -> StepHandlerResult:
        """Plans the batches of `outcome`, or of the keywords. The worker's name may be left out if there is one."""
        outcome = outcome or BatchAnalyzerOutcome()
        cursors = map(_measured, outcome.cursor_configs if cursor_configs is None else cursor_configs)
        plan = BatchPlan.of(cursors, total_items or outcome.total_items or 0, worker_template_name)
        return planned(plan, batch_metadata or outcome.batch_metadata, metadata)

    def no_batches_outcome(self, reason: str | None = None, metadata: Details = None) -> StepHandlerResult:
        """Plans no batches. As in Tasker, the keys of `metadata` go into the result."""
        answer = self.batch_analyzer_success()
        explained = {} if reason is None else {"reason": reason}
        return replace(answer, result={**(metadata or {}), **answer.result, **explained})


def _measured(given: object) -> CursorConfig:
    """Tasker's class form takes a range's size from its ends."""
    if isinstance(given, BatchWorkerConfig):
        return CursorConfig(given.cursor_start, given.cursor_end, given.batch_id, given.row_count)
    cursor = as_cursor_config(given)
    if cursor.batch_size is None and type(cursor.start_cursor) is type(cursor.end_cursor) is int:
        return replace(cursor, batch_size=max(0, cursor.end_cursor - cursor.start_cursor))
    return cursor


class _Working:
    def get_batch_context(self, context: StepContext) -> BatchWorkerContext | None:
        """`None` if the step is not a batch worker."""
        return context.batch_context

    def get_batch_worker_inputs(self, context: StepContext) -> BatchWorkerInputs | None:
        """`None` if the step is not a batch worker."""
        if (batch := context.batch_context) is None:
            return None
        metadata = BatchMetadata(batch.cursor_field, batch.failure_strategy)
        return BatchWorkerInputs(batch.cursor_config, metadata, batch.is_no_op)

    def handle_no_op_worker(self, context: StepContext | BatchWorkerContext | None) -> StepHandlerResult | None:
        """The result for the no-op batch, and `None` for any other. It takes either kind of context."""
        if context is None:
            raise ValidationError("this step is not a batch worker; give it `type: batch_worker`")
        batch = context.batch_context if isinstance(context, StepContext) else context
        if batch is None or not batch.is_no_op:
            return None
        return StepHandlerResult.success({"batch_id": batch.batch_id, "no_op": True, "processed_count": 0})

    create_worker_outcome = BatchWorkerOutcome

    def batch_worker_success(
        self, outcome: BatchWorkerOutcome | None = None, metadata: Details = None, **fields: Any
    ) -> StepHandlerResult:
        """Reports `outcome`, or the fields of a `BatchWorkerOutcome` as keywords."""
        if outcome is None and "items_processed" not in fields:
            raise ValidationError("`batch_worker_success` has nothing to report; give an outcome or `items_processed`")
        report = BatchWorkerOutcome(**fields) if outcome is None else replace(outcome, **fields)
        return StepHandlerResult.success(report.to_dict(), metadata)

    def batch_worker_complete(self, processed_count: int, result_data: Details = None) -> StepHandlerResult:
        """Reports a count, beside the handler's own data."""
        counts = {"processed_count": processed_count, "items_processed": processed_count}
        return StepHandlerResult.success({**(result_data or {}), **counts})

    def batch_worker_partial_failure(
        self, outcome: BatchWorkerOutcome, message: str | None = None, metadata: Details = None
    ) -> StepHandlerResult:
        """Still a success, but marked with `partial_failure`."""
        explained = {"partial_failure_message": message} if message else {}
        return StepHandlerResult.success({**outcome.to_dict(), "partial_failure": True, **explained}, metadata)


class _Aggregating:
    detect_aggregation_scenario = staticmethod(BatchAggregationScenario.detect)
    aggregate_worker_results = staticmethod(aggregate_batch_results)

    def no_batches_aggregation_result(self, zero_metrics: Details = None) -> StepHandlerResult:
        return StepHandlerResult.success({"worker_count": 0, "scenario": "no_batches", **(zero_metrics or {})})

    def aggregate_batch_worker_results(
        self,
        scenario: BatchAggregationScenario,
        zero_metrics: Details = None,
        aggregation_fn: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
    ) -> StepHandlerResult:
        """`zero_metrics` with no batches, else what `aggregation_fn` makes of the results; by default all of them."""
        if scenario.is_no_batches:
            return self.no_batches_aggregation_result(zero_metrics)
        results = scenario.batch_results
        metrics = aggregation_fn(results) if aggregation_fn else {"batch_results": dict(results)}
        return StepHandlerResult.success({**metrics, "worker_count": scenario.worker_count, "scenario": "with_batches"})


class Batchable(_Analyzing, _Working, _Aggregating):
    """Gives a `StepHandler` the helpers for each of a batch's three kinds of step."""


class BatchableHandler(Batchable, StepHandler):
    """A `StepHandler` with `Batchable`."""
