import logging
from datetime import UTC, datetime, timedelta, timezone

import pytest
from stepwell import Checkpoint, StepHandler, TriggerEvent
from stepwell.testing import FakeContext


def test_missing_keys_read_as_none():
    context = FakeContext({"a": 0, "b": None}, config={"c": 1}).context()
    assert [context.get_input("a"), context.get_input("x"), context.get_config("c"), context.get_config("x")] == [
        0,
        None,
        1,
        None,
    ]
    assert [context.get_input_or("a", 5), context.get_input_or("b", 5)] == [0, 5]


def test_ancestors_are_read_by_name_field_and_prefix():
    context = FakeContext(dependencies={"row_2": {"a": {"b": 2}}, "row_1": 1, "other": 3}).context()
    assert context.get_dependency_result_keys() == ["row_2", "row_1", "other"]
    assert context.get_dependency_field("row_2", "a", "b") == 2
    assert context.get_dependency_field("row_1", "a") is None
    assert context.get_dependency_result("stranger") is None
    assert context.get_all_dependency_results("row_") == [{"a": {"b": 2}}, 1]
    assert context.dependency_results["other"] == {"success": True, "result": 3}


@pytest.mark.parametrize(("attempt", "expected"), [(1, (0, False, False)), (2, (1, True, False)), (3, (2, True, True))])
def test_attempts_count_from_one(attempt, expected):
    context = FakeContext(attempt=attempt, max_attempts=3).context()
    assert (context.retry_count, context.is_retry(), context.is_last_retry()) == expected


def test_a_task_has_the_time_of_its_schedule_or_the_event_of_its_trigger():
    time = datetime(2030, 1, 31, 9, tzinfo=timezone(timedelta(hours=2)))
    event = TriggerEvent(name="order.paid", payload={"id": 2**70})
    steps = [FakeContext(scheduled_for=time), FakeContext(trigger_event=event), FakeContext()]
    contexts = [step.context() for step in steps]
    assert [(own.scheduled_for, own.trigger_event) for own in contexts] == [(time, None), (None, event), (None, None)]
    assert contexts[0].scheduled_for.tzinfo is UTC


def test_a_fake_cause_that_no_task_could_have_is_refused():
    with pytest.raises(ValueError, match="no zone"):
        FakeContext(scheduled_for=datetime(2030, 1, 31))
    with pytest.raises(ValueError, match="or by a trigger"):
        FakeContext(scheduled_for=datetime.now(UTC), trigger_event=TriggerEvent(name="order.paid"))


def test_logs_are_recorded_and_the_logger_is_left_as_it_was():
    step, before = FakeContext(), (logging.root.level, list(logging.root.handlers))
    step.run(lambda context: context.logger.info("hello %s", "Ada"))
    assert [(record.levelname, record.message) for record in step.logs] == [("INFO", "hello Ada")]
    assert (logging.root.level, logging.root.handlers) == before


def summing(context):
    total = context.accumulated_results or 0
    started_at = context.checkpoint_cursor or 0
    for number in range(started_at + 1, 5):
        total += number
        try:
            context.save_checkpoint(number, number, total)
        except BaseException:
            context.logger.info("swallowed")
    return {"total": total, "started_at": started_at}


def test_a_checkpoint_returns_when_the_host_lets_the_run_go_on():
    step = FakeContext()
    assert step.run(summing).result == {"total": 10, "started_at": 0}
    assert step.checkpoints[-1] == Checkpoint(4, 4, 10) == step.context().checkpoint


def test_a_catch_all_cannot_undo_a_suspension():
    step = FakeContext(suspend_at_checkpoints=True)
    assert step.run(summing).result == {"total": 10, "started_at": 4}
    assert [checkpoint.cursor for checkpoint in step.checkpoints] == [1, 2, 3, 4]


def test_a_step_starts_from_an_earlier_checkpoint():
    assert FakeContext(checkpoint=Checkpoint(3, 3, 100)).run(summing).result == {"total": 104, "started_at": 3}


def test_checkpoint_yield_has_the_handler_called_again():
    class Twice(StepHandler):
        def call(self, context):
            return context.checkpoint_cursor if context.has_checkpoint() else self.checkpoint_yield({"page": 2}, 10)

    assert FakeContext().run(Twice).result == {"page": 2}


@pytest.mark.parametrize(
    ("progress", "complaint"),
    [((1, 1), "never advances"), (({"at": {1}}, 1), "`at` is of type set"), ((1, -1), "`items_processed`")],
)
def test_a_bad_checkpoint_fails_the_step_for_good(progress, complaint):
    outcome = FakeContext().run(lambda context: context.checkpoint_yield(*progress))
    assert (outcome.error_type, outcome.retryable) == ("invalid_result", False)
    assert complaint in outcome.error_message
