import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal

import pytest
from stepwell import Checkpoint, PermanentError, RetryableError
from stepwell.testing import FakeBatch, FakeContext

STRATEGIES = ["fail_fast", "continue_on_failure", "isolate"]


def worker(handle, **options):
    return lambda batch_context: batch_context.process_items(handle, **{"initial": 0, **options})


def summing(bad=(), error=None):
    def add(item, total):
        if item in bad:
            raise error or PermanentError(f"bad item {item}")
        return total + item

    return add


def report(processed, accumulated, failed=0, errors=(), isolated=()):
    def listed(items):
        return [{"item": item, "error": f"bad item {item}"} for item in items]

    return {
        "items_processed": processed,
        "items_succeeded": processed - failed,
        "items_failed": failed,
        "errors": listed(errors),
        "isolated_items": listed(isolated),
        "accumulated": accumulated,
    }


@pytest.mark.parametrize(("items", "cursors"), [(None, [12, 14]), (range(10, 15), [2, 4])])
def test_checkpoints_hold_the_report_so_far(items, cursors):
    step = FakeContext(batch=FakeBatch(10, 15))
    assert step.run(worker(summing(), items=items, checkpoint_every=2)).result == report(5, 60)
    assert step.checkpoints == [Checkpoint(cursors[0], 2, report(2, 21)), Checkpoint(cursors[1], 4, report(4, 46))]


def test_the_no_op_batch_handles_nothing():
    step = FakeContext(batch=FakeBatch.no_op())
    assert step.run(worker(summing(), items=[1, 2])).result == {**report(0, 0), "no_op": True}


def test_fail_fast_saves_only_unsaved_progress():
    step, handler = FakeContext(batch=FakeBatch(0, 9)), worker(summing({3}), checkpoint_every=2)
    assert [step.run(handler).error_message for _ in range(2)] == ["bad item 3"] * 2
    assert [each.cursor for each in step.checkpoints] == [2, 3]
    assert step.run(worker(summing())).result == report(9, 36)


def test_errors_are_capped_and_isolated_items_are_not():
    bad, handler = range(1, 151), worker(summing(range(1, 151)))
    went_on, isolated = (FakeContext(batch=FakeBatch(0, 152, each)).run(handler).result for each in STRATEGIES[1:])
    assert went_on == report(152, 151, 150, errors=bad[:100])
    assert isolated == report(152, 151, 150, isolated=bad)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("error", [RetryableError("down"), ExceptionGroup("", [RetryableError("down")])])
def test_a_retryable_error_ends_the_attempt_under_every_strategy(strategy, error):
    step = FakeContext(batch=FakeBatch(0, 5, strategy))
    outcome = step.run(worker(summing({3}, error)))
    assert (outcome.error_message, outcome.retryable) == ("down", True)
    assert step.checkpoints == [Checkpoint(3, 3, report(3, 3))]


@pytest.mark.parametrize("error", [MemoryError(), OverflowError("repeated string is too long")])
def test_running_out_of_memory_is_never_swallowed(error):
    step = FakeContext(batch=FakeBatch(0, 5, "isolate"))
    assert (step.run(worker(summing({3}, error))).error_type, step.checkpoints) == ("memory_exceeded", [])


def test_a_failing_source_is_not_blamed_on_an_item():
    def rows():
        yield 7
        raise OSError("disk")

    step = FakeContext(batch=FakeBatch(0, 5, "isolate"))
    assert step.run(worker(summing(), items=rows())).error_type == "OSError"
    assert step.checkpoints == [Checkpoint(1, 1, report(1, 7))]


def test_any_item_and_any_error_can_be_listed():
    step = FakeContext(batch=FakeBatch(0, 1, "isolate"))
    result = step.run(worker(summing({b"x"}, ValueError()), items=[b"x"])).result
    assert result["isolated_items"] == [{"item": "b'x'", "error": "ValueError"}]


@pytest.mark.parametrize("seed", range(60))
def test_resuming_at_every_checkpoint_handles_each_item_once(seed):
    draw = random.Random(seed)
    start, every, strategy = draw.randrange(-20, 20), draw.randrange(1, 9), draw.choice(STRATEGIES)
    items, is_own_source = range(start, start + draw.randrange(60)), draw.random() < 0.5
    bad = [item for item in items if strategy != "fail_fast" and draw.random() < 0.2]
    flaky, handled = {item for item in items if draw.random() < 0.1}, []

    def handle(item, total):
        if item in flaky:
            flaky.remove(item)
            raise RetryableError("down")
        handled.append(item)
        return summing(bad)(item, total)

    def work(batch_context):
        return batch_context.process_items(handle, iter(items) if is_own_source else None, 0, every)

    step = FakeContext(batch=FakeBatch(items.start, items.stop, strategy), suspend_at_checkpoints=True)
    attempts = (step.run(work) for _ in range(len(flaky) + 1))
    success = next(outcome for outcome in attempts if outcome.is_success)
    listed = {"isolated" if strategy == "isolate" else "errors": bad}
    assert success.result == report(len(items), sum(items) - sum(bad), len(bad), **listed)
    assert handled == list(items)
    assert {each.items_processed for each in step.checkpoints} >= set(range(every, len(items) + 1, every))


@dataclass
class Totals:
    price: Decimal


@pytest.mark.parametrize(
    ("initial", "handle", "expected"),
    [
        (Decimal(0), lambda item, total: total + Decimal("0.1"), "0.3"),
        (Totals(Decimal(0)), lambda item, totals: Totals(totals.price + item), {"price": "3"}),
        ((), lambda item, seen: (*seen, item), [0, 1, 2]),
    ],
)
def test_the_accumulated_value_resumes_as_the_type_of_the_initial_one(initial, handle, expected):
    step = FakeContext(batch=FakeBatch(0, 3), suspend_at_checkpoints=True)
    assert step.run(worker(handle, initial=initial, checkpoint_every=1)).result["accumulated"] == expected


@pytest.mark.parametrize("value", [Decimal(1), {"price": Decimal(1)}, {1: 1}, Counter("a"), defaultdict(int)])
def test_a_value_that_a_checkpoint_would_change_is_refused(value):
    outcome = FakeContext(batch=FakeBatch(0, 3, "isolate")).run(worker(lambda *_: value, checkpoint_every=1))
    assert outcome.error_type == "invalid_result"
    assert "would come back from a checkpoint changed" in outcome.error_message


def test_the_initial_value_is_not_changed():
    initial = []
    handler = worker(lambda item, seen: seen.append(item) or seen, initial=initial)
    assert (FakeContext(batch=FakeBatch(0, 2)).run(handler).result["accumulated"], initial) == ([0, 1], [])


async def awaiting(item, total):
    return total


@pytest.mark.parametrize(
    ("step", "handler", "complaint"),
    [
        ({"batch": FakeBatch("a", "b")}, worker(summing()), "give `process_items` the `items`"),
        ({}, worker(summing(), checkpoint_every=0), "`checkpoint_every` is 0"),
        ({}, worker(awaiting), "does not await"),
        ({"checkpoint": Checkpoint(1, 1, {"total": 1})}, worker(summing()), "did not save this step's checkpoint"),
        ({"checkpoint": Checkpoint(2, 2, report(2, 1))}, worker(summing(), items=[0]), "now ends after 1"),
        ({}, lambda batch_context: [worker(summing())(batch_context) for _ in range(2)], "once"),
    ],
)
def test_misuse_is_final_and_names_the_remedy(step, handler, complaint):
    outcome = FakeContext(**{"batch": FakeBatch(0, 3, "isolate"), **step}).run(handler)
    assert (outcome.is_success, outcome.retryable) == (False, False)
    assert complaint in outcome.error_message
