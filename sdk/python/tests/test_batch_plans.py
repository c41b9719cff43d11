import itertools
import math
import random
from datetime import date

import pytest
from stepwell import (
    Batchable,
    BatchableHandler,
    BatchConfig,
    CursorConfig,
    DefinitionError,
    RustCursorConfig,
    ValidationError,
    _plan,
    batch_analyzer,
    create_batches,
    no_batches,
    register,
)
from stepwell.testing import FakeBatch, FakeContext

mixin = Batchable()


def analyze(answer, worker_template=None, **step):
    return FakeContext(**step).run(batch_analyzer("plan", worker_template)(lambda: answer))


def test_the_cursors_are_in_the_plan_and_not_in_the_result():
    outcome = analyze(BatchConfig(5, 2, {"source": "test"}), "work")
    counts = {"worker_count": 3, "total_items": 5}
    assert outcome.result == {
        "batch_processing_outcome": {"type": "create_batches", "worker_template_name": "work", **counts},
        "batch_metadata": {"source": "test"},
        **counts,
    }
    assert (outcome.plan.worker_template, outcome.plan.total_items, outcome.route) == ("work", 5, None)
    assert outcome.plan.batches == [
        CursorConfig(0, 2, "001", 2),
        CursorConfig(2, 4, "002", 2),
        CursorConfig(4, 5, "003", 1),
    ]


@pytest.mark.parametrize("seed", range(50))
def test_ranges_cover_each_item_once(seed):
    draw = random.Random(seed)
    total, size = draw.randrange(3000), draw.choice([1, 2, draw.randrange(1, 4000)])
    batches = analyze(BatchConfig(total, size)).plan.batches
    assert [item for each in batches for item in range(each.start_cursor, each.end_cursor)] == list(range(total))
    assert [each.batch_id for each in batches] == [str(n + 1).zfill(3) for n in range(math.ceil(total / size))]
    assert all(0 < each.batch_size == each.end_cursor - each.start_cursor <= size for each in batches)
    assert all(each.batch_size == size for each in batches[:-1])
    assert mixin.batch_analyzer_success(mixin.create_batch_outcome(total, size)).plan.batches == batches


@pytest.mark.parametrize(
    "answer", [BatchConfig(0, 5), BatchConfig(cursors=[]), mixin.batch_analyzer_success(cursor_configs=[])]
)
def test_no_items_give_an_empty_plan(answer):
    outcome = analyze(answer, "work")
    assert outcome.result == {"batch_processing_outcome": {"type": "no_batches"}, "worker_count": 0, "total_items": 0}
    assert outcome.plan.batches == []


def test_the_size_defaults_to_the_templates_in_both_forms():
    class Plan(BatchableHandler):
        def call(self, context):
            return self.batch_analyzer_success(self.create_batch_outcome(10))

    step = FakeContext(batch_config={"batch_size": 4})
    outcomes = [step.run(Plan), step.run(lambda: BatchConfig(10)), step.run(lambda: BatchConfig(10.0, 6))]
    assert [[each.batch_size for each in outcome.plan.batches] for outcome in outcomes] == [[4, 4, 2]] * 2 + [[6, 4]]
    assert "worker_template_name" not in outcomes[0].result["batch_processing_outcome"]


def test_own_cursors_are_any_json():
    cursors = [(date(2026, 1, 1), None), CursorConfig({"page": 1}, [2**70], "eu", 7), ["a", "b"]]
    assert analyze(BatchConfig(cursors=iter(cursors))).plan.batches == [
        CursorConfig("2026-01-01", None, "001", 0),
        CursorConfig({"page": 1}, [2**70], "eu", 7),
        CursorConfig("a", "b", "003", 0),
    ]


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (BatchConfig(10), "`batch_config`"),
        (BatchConfig(10, 0), "`batch_size` is 0; make it a whole number from 1 up"),
        (BatchConfig(10, True), "`batch_size` is True"),
        (BatchConfig(-1, 5), "`total_items` is -1"),
        (BatchConfig(1.5, 5), "`total_items` is 1.5"),
        (BatchConfig(batch_size=5), "`total_items` is None"),
        (BatchConfig(2**64, 2**63), "`total_items`"),
        (BatchConfig(1_000_001, 1), "raise `batch_size` to 2"),
        (BatchConfig(10**18, 1), "more than 1000000 batches"),
        (BatchConfig(1, 1, cursors=[(0, 1)]), "leave out one"),
        (BatchConfig(cursors=["ab"]), "give each as `(start, end)`"),
        (BatchConfig(cursors=[CursorConfig(0, 1, 7)]), "the id of batch 1 is 7"),
        (BatchConfig(cursors=[(0, 1), CursorConfig(0, 1, "a", -1)]), "the size of batch 2 is -1"),
    ],
)
def test_a_bad_plan_is_final_and_names_the_remedy(answer, complaint):
    outcome = analyze(answer, batch_config={})
    assert (outcome.error_type, outcome.retryable) == ("validation_error", False)
    assert complaint in outcome.error_message


def test_endless_cursors_are_refused(monkeypatch):
    monkeypatch.setattr(_plan, "MAX_BATCHES", 10)
    assert "more than 10 cursors" in analyze(BatchConfig(cursors=itertools.repeat((0, 1)))).error_message
    assert len(analyze(BatchConfig(10, 1)).plan.batches) == 10


def test_a_cursor_that_is_not_json_names_its_batch():
    outcome = analyze(BatchConfig(cursors=[(0, 1), (1, {2})]))
    assert outcome.error_type == "invalid_result"
    assert "the end cursor of batch 2" in outcome.error_message


def test_the_worker_template_stays_with_an_async_annotated_function():
    @batch_analyzer("plan", "work")
    async def plan() -> BatchConfig:
        return BatchConfig(1, 1)

    register("alias", plan)
    assert FakeContext().run("alias").plan.worker_template == "work"
    with pytest.raises(DefinitionError, match="another worker template"):
        batch_analyzer("other", "other_work")(plan)


def test_class_helpers_split_by_a_number_of_workers():
    def bounds(cursors):
        plan = mixin.batch_analyzer_success(cursor_configs=cursors, total_items=1000).plan
        return [(each.start_cursor, each.end_cursor, each.batch_size) for each in plan.batches]

    thirds = [(0, 334, 334), (334, 668, 334), (668, 1000, 332)]
    assert bounds(mixin.create_cursor_configs(1000, 3)) == thirds
    assert bounds(mixin.create_cursor_ranges(1000, 10, max_batches=3)) == thirds
    assert bounds(mixin.create_cursor_ranges(1000, 334, max_batches=9)) == thirds
    assert bounds(mixin.create_batch_outcome_from_ranges([each[:2] for each in thirds]).cursor_configs) == thirds
    assert bounds([mixin.create_cursor_config("a", "b")]) == [("a", "b", 0)]


def test_no_batches_may_give_a_reason():
    outcome = analyze(mixin.no_batches_outcome("empty", {"file": "a.csv"}))
    assert (outcome.result["reason"], outcome.result["file"], outcome.plan.batches) == ("empty", "a.csv", [])


def test_a_hand_built_outcome_carries_its_cursors():
    cursor = {"batch_id": "a", "start_cursor": 0, "end_cursor": 2, "batch_size": 2}
    built = create_batches("work", 1, [RustCursorConfig(**cursor)], 2)
    outcome = analyze({"batch_processing_outcome": built.model_dump()})
    assert (outcome.result["batch_processing_outcome"]["cursor_configs"], outcome.plan) == ([cursor], None)
    assert (built.type, no_batches().type) == ("create_batches", "no_batches")
    with pytest.raises(ValidationError, match="number of cursors"):
        create_batches("work", 2, [(0, 1)], 1)


@pytest.mark.parametrize("step", [{"batch_config": {"size": 1}}, {"batch_config": {}, "batch": FakeBatch(0, 1)}])
def test_the_fake_refuses_a_step_that_cannot_exist(step):
    with pytest.raises(ValueError, match="`batch_config`"):
        FakeContext(**step)
