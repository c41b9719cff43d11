import pytest
from stepwell import Batchable, BatchWorkerContext, Checkpoint, CursorConfig, StepHandler, batch_worker
from stepwell._catalogue import entries_of
from stepwell.testing import FakeBatch, FakeContext


def test_a_worker_sees_its_batch_and_its_checkpoint():
    given = {"batch_id": "eu", "batch_size": 7, "cursor_field": "id", "batch_index": 2, "total_batches": 3}
    step = FakeContext(batch=FakeBatch("a", {"b": 1}, "isolate", **given), checkpoint=Checkpoint("c", 4, [5]))
    batch = BatchWorkerContext.from_step_context(step.context())
    assert {name: getattr(batch, name) for name in given} == given
    assert batch.cursor_config == CursorConfig("a", {"b": 1}, "eu", 7)
    assert (batch.failure_strategy, batch.is_no_op, batch.has_checkpoint()) == ("isolate", False, True)
    assert (batch.checkpoint_cursor, batch.checkpoint_items_processed, batch.accumulated_results) == ("c", 4, [5])


@pytest.mark.parametrize(("batch", "total"), [(FakeBatch(500, 3500), sum(range(500, 3500))), (FakeBatch.no_op(), 0)])
def test_a_worker_may_keep_its_own_checkpoints(batch, total):
    @batch_worker("orders.import_rows")
    def import_rows(batch_context, context):
        start = context.checkpoint_cursor if context.has_checkpoint() else batch_context.start_cursor
        total = (context.accumulated_results or {}).get("total", 0)
        for row in range(start, batch_context.end_cursor):
            total += row
            if row % 1000 == 999:
                context.save_checkpoint(row + 1, row + 1 - batch_context.start_cursor, {"total": total})
        return {"total": total}

    assert FakeContext(batch=batch, suspend_at_checkpoints=True).run(import_rows).result == {"total": total}


def test_a_worker_on_another_kind_of_step_fails_for_good():
    class ByParameter(StepHandler):
        def call(self, batch: BatchWorkerContext):
            return batch.batch_id

    class ByHelper(StepHandler, Batchable):
        def call(self, context):
            return self.handle_no_op_worker(self.get_batch_context(context))

    for handler in (batch_worker("work")(lambda: None), ByParameter, ByHelper):
        outcome = FakeContext(batch_config={}).run(handler)
        assert (outcome.error_type, outcome.retryable) == ("validation_error", False)
        assert "is not a batch worker" in outcome.error_message
    assert FakeContext().run(lambda batch_context=None: [batch_context]).result == [None]


def test_the_class_form_reports_counts_or_the_no_op():
    class Work(StepHandler, Batchable):
        def call(self, context):
            if no_op := self.handle_no_op_worker(context):
                return no_op
            cursor = self.get_batch_worker_inputs(context).cursor
            return self.batch_worker_success(
                items_processed=cursor.batch_size, items_failed=1, errors=["x"], results=[], metadata={"m": 1}
            )

    assert FakeContext(batch=FakeBatch.no_op()).run(Work).result["no_op"] is True
    outcome = FakeContext(batch=FakeBatch(2, 7)).run(Work)
    counts = {"items_processed": 5, "items_succeeded": 4, "items_failed": 1, "items_skipped": 0}
    assert outcome.result == {**counts, "errors": ["x"], "last_cursor": None, "batch_metadata": {}}
    assert outcome.metadata == {"m": 1}
    assert list(entries_of(Work)) == ["call"]


def test_the_other_ways_to_report():
    mixin = Batchable()
    partial = mixin.batch_worker_partial_failure(mixin.create_worker_outcome(3, 0, 3), "all failed").result
    assert [partial[key] for key in ("items_succeeded", "partial_failure", "partial_failure_message")] == [
        0,
        True,
        "all failed",
    ]
    assert mixin.batch_worker_complete(2, {"a": 1}).result == {"a": 1, "processed_count": 2, "items_processed": 2}
    assert FakeContext().run(lambda: mixin.batch_worker_success()).error_type == "validation_error"
