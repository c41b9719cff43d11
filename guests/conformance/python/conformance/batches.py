"""A batch's analyzer, worker and aggregator in each form."""

from typing import Any

from stepwell import (
    Batchable,
    BatchConfig,
    BatchWorkerContext,
    PermanentError,
    RetryableError,
    StepContext,
    StepHandler,
    StepHandlerResult,
    aggregate_batch_results,
    batch_analyzer,
    batch_worker,
    inputs,
    step_handler,
)


@batch_analyzer("plan", worker_template="work")
def plan(context: StepContext) -> BatchConfig:
    if (cursors := context.get_input("cursors")) is not None:
        return BatchConfig(cursors=cursors)
    return BatchConfig(context.get_input("items"), context.get_input("batch_size"), {"source": "test"})


@batch_worker("work")
@inputs("bad", "flaky")
def work(
    batch_context: BatchWorkerContext, bad: set[int] | None, flaky: int | None, context: StepContext
) -> dict[str, Any]:
    def add(item: int, total: int) -> int:
        if bad and item in bad:
            raise PermanentError(f"bad item {item}")
        if item == flaky and not context.is_retry():
            raise RetryableError(f"flaky item {item}")
        return total + item

    return batch_context.process_items(add, initial=0, checkpoint_every=2)


@batch_worker("show_batch")
def show_batch(batch_context: BatchWorkerContext) -> dict[str, Any]:
    return {
        "batch_id": batch_context.batch_id,
        "start_cursor": batch_context.start_cursor,
        "end_cursor": batch_context.end_cursor,
        "batch_size": batch_context.batch_size,
        "is_no_op": batch_context.is_no_op,
        "failure_strategy": batch_context.failure_strategy,
        "cursor_field": batch_context.cursor_field,
        "batch_index": batch_context.batch_index,
        "total_batches": batch_context.total_batches,
    }


@step_handler("gather")
def gather(context: StepContext) -> dict[str, Any]:
    total = sum((result or {}).get("accumulated") or 0 for result in context.each_dependency_result("work_"))
    return {**aggregate_batch_results(context.each_dependency_result("work_")), "total": total}


class Plan(StepHandler, Batchable):
    handler_name = "Batch::Plan"

    def call(self, context: StepContext) -> StepHandlerResult:
        if (items := context.get_input("items")) == 0:
            return self.no_batches_outcome("no items")
        outcome = self.create_batch_outcome(items, context.get_input("batch_size"))
        return self.batch_analyzer_success(outcome, worker_template_name="work")


class Work(StepHandler, Batchable):
    handler_name = "Batch::Work"

    def call(self, batch_context: BatchWorkerContext) -> StepHandlerResult:
        if no_op := self.handle_no_op_worker(batch_context):
            return no_op
        count = batch_context.end_cursor - batch_context.start_cursor
        return self.batch_worker_success(items_processed=count, items_succeeded=count)


class Gather(StepHandler, Batchable):
    handler_name = "Batch::Gather"

    def call(self, context: StepContext) -> dict[str, int]:
        scenario = self.detect_aggregation_scenario(context, "plan", "work_")
        summary = self.aggregate_worker_results(scenario.batch_results.values())
        return {"worker_count": scenario.worker_count, "total_processed": summary.total_processed}
