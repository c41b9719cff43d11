import asyncio
import math
from datetime import timedelta

import pytest
from stepwell import Arrival, PermanentError
from stepwell.testing import FakeContext


def test_items_and_sleeps_are_recorded_and_no_time_passes():
    async def handler(context):
        context.stream("progress", {"done": (1, 2)})
        context.sleep(timedelta(days=60))
        context.sleep(-5)
        context.sleep(math.inf)
        await context.sleep_async(1.1)

    step = FakeContext()
    assert step.run(handler).is_success
    assert step.streamed == [("progress", {"done": [1, 2]})]
    assert step.slept == [60 * 86_400, 0, 100 * 365 * 86_400, 1.1]


def test_signals_of_one_name_come_in_order_and_then_the_wait_times_out():
    async def handler(context):
        first = context.wait_for_signal("go")
        return [first, await context.wait_for_signal_async("go"), context.wait_for_signal("go", timeout=86_400)]

    step = FakeContext()
    step.send_signal("go", 0)
    step.send_signal("go")
    assert step.run(handler).result == [0, {}, None]


def test_a_child_is_a_result_or_a_function_of_its_context():
    async def handler(context):
        fixed, doubled = context.start_task("a/fixed@1.0.0"), context.start_task("a/double", {"n": 2})
        return [fixed.result(), await doubled.result_async(), doubled.result()]

    step = FakeContext()
    step.children.answer("a/fixed", {"last": 1})
    step.children.answer("a/double", lambda context: {"last": context["n"] * 2})
    assert step.run(handler).result == [{"last": 1}, {"last": 4}, {"last": 4}]
    started = [(child.template, child.context) for child in step.children.started]
    assert started == [("a/fixed@1.0.0", {}), ("a/double", {"n": 2})]


def test_a_failed_child_fails_the_step_for_good():
    def refuse(context):
        raise PermanentError("no stock")

    step = FakeContext()
    step.children.fail("a/b", "no stock")
    step.children.answer("a/b", refuse)
    for _ in range(2):
        failure = step.run(lambda context: context.start_task("a/b").result())
        assert (failure.error_type, failure.error_message, failure.retryable) == ("child_failed", "no stock", False)


def test_a_child_is_found_again_after_a_checkpoint():
    def handler(context):
        if not context.has_checkpoint():
            context.checkpoint_yield(context.start_task("a/b").task_uuid)
        return context.child(context.checkpoint_cursor).result()

    step = FakeContext()
    step.children.answer("a/b", {"last": 1})
    assert step.run(handler).result == {"last": 1}
    assert len(step.children.started) == 1


def test_the_first_of_several_says_which_it_is_and_takes_no_other_signal():
    step = FakeContext()
    step.children.leave_running("a/slow")
    step.children.fail("a/broken")
    step.send_signal("b", 1)
    step.send_signal("c", 2)
    context = step.context()
    slow, broken = context.start_task("a/slow"), context.start_task("a/broken")

    assert context.wait_for_any(["a", "b", "c"], [slow]) == Arrival("b", 1)
    assert context.wait_for_signal("c") == 2
    assert context.wait_for_any(["a"], [slow], timeout=5) is None
    assert slow.result(timeout=5) is None
    assert context.wait_for_any(["a"], [slow, broken]) == Arrival(child=broken)
    with pytest.raises(PermanentError):
        broken.result()


def test_in_a_race_of_tasks_the_one_with_an_answer_wins():
    async def handler(context):
        waits = [context.sleep_async(60), context.wait_for_signal_async("stop"), context.wait_for_signal_async("go")]
        done, _ = await asyncio.wait(map(asyncio.create_task, waits), return_when=asyncio.FIRST_COMPLETED)
        return [task.result() for task in done]

    step = FakeContext()
    step.send_signal("go", "went")
    assert step.run(handler).result == ["went"]


@pytest.mark.parametrize(
    ("handler", "remedy"),
    [
        (lambda context: context.wait_for_signal("go"), r"send_signal\('go'\)"),
        (lambda context: context.wait_for_signal_async("go"), r"send_signal\('go'\)"),
        (lambda context: context.start_task("a/b"), r"children.answer\('a/b'"),
        (lambda context: context.start_task("a/slow").result(), "left running"),
        (lambda context: context.child("unknown").result(), "no child `unknown`"),
    ],
)
def test_what_nothing_answers_fails_the_test_with_a_remedy(handler, remedy):
    step = FakeContext()
    step.children.leave_running("a/slow")
    with pytest.raises(AssertionError, match=remedy):
        step.run(handler)


@pytest.mark.parametrize(
    ("handler", "words"),
    [
        (lambda context: context.sleep("5s"), "number of seconds"),
        (lambda context: context.sleep(math.nan), "number of seconds"),
        (lambda context: context.wait_for_signal("go", timeout=True), "`timeout` is True"),
        (lambda context: context.wait_for_signal(5), "a signal's name"),
        (lambda context: context.wait_for_any(timeout=5), "nothing to wait for"),
        (lambda context: context.wait_for_any("go"), "make it a list"),
        (lambda context: context.wait_for_any(children=["id"]), "context.child"),
        (lambda context: context.start_task("a/b", [1]), "make it a dictionary"),
        (lambda context: context.stream("token", {1}), "is not JSON"),
    ],
)
def test_an_unusable_argument_is_named(handler, words):
    failure = FakeContext().run(handler)
    assert failure.error_type == "validation_error"
    assert words in failure.error_message
