import asyncio
import math
import sys
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum
from pathlib import Path
from types import MappingProxyType
from uuid import UUID

import pytest
from stepwell import PermanentError, RetryableError, StepHandlerResult
from stepwell.testing import FakeContext


def returning(value):
    return FakeContext().run(lambda: value)


def raising(error):
    def handler():
        raise error

    return FakeContext().run(handler)


class Colour(Enum):
    RED = "red"


@dataclass
class Box:
    content: object


class Model:
    def model_dump(self):
        return {"day": date(2026, 3, 28)}


def test_payloads_survive_unchanged():
    payload = {"big": 2**64 - 1, "odd": 9007199254740993, "tenth": 0.1, "text": "a\0😀\ud800"}
    assert FakeContext(payload).run(lambda context: context.input_data).result == payload


def test_everyday_types_have_a_json_form():
    value = Box((Decimal("1.10"), UUID(int=0), Colour.RED, Model(), MappingProxyType({1: None})))
    written = ["1.10", "00000000-0000-0000-0000-000000000000", "red", {"day": "2026-03-28"}, {"1": None}]
    assert returning(value).result == {"content": written}


def cycle():
    box = Box(None)
    box.content = [box]
    return box


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        (math.nan, "`outer.bad` is nan"),
        ([1, -math.inf], "`outer.bad[1]` is -inf"),
        (Decimal("NaN"), "`outer.bad` is NaN"),
        (Box(Decimal("-Infinity")), "`outer.bad.content` is -Infinity"),
        ({1: "a", "1": "b"}, "two keys become `outer.bad.1`"),
        ([{"null": "a", None: "b"}], "two keys become `outer.bad[0].null`"),
        ({True: "a", "true": "b"}, "two keys become `outer.bad.true`"),
        (Box({-1e-7: "a", "-1e-07": "b"}), "two keys become `outer.bad.content.-1e-07`"),
        ({1}, "`outer.bad` is of type set"),
        (Box(b""), "`outer.bad.content` is of type bytes"),
        ({(1, 2): 3}, "`outer.bad` has a key of type tuple"),
        (cycle(), "`outer.bad.content[0]` contains itself"),
        (nested(200_000), "`outer.bad[0]` is nested more than 128 deep"),
    ],
)
def test_a_result_that_is_not_json_names_the_field(bad, complaint):
    outcome = returning({"outer": {"fine": 1, "bad": bad}})
    assert (outcome.error_type, outcome.retryable) == ("invalid_result", False)
    assert outcome.error_message == f"the result is not JSON: {complaint}"


def test_metadata_comes_from_the_context_and_the_result():
    def handler(context):
        context.set_metadata("a", 1)
        return StepHandlerResult.success("done", {"b": 2})

    assert FakeContext().run(handler) == StepHandlerResult.success("done", {"a": 1, "b": 2})


def test_a_returned_failure_is_reported_as_it_is():
    failure = StepHandlerResult.failure("no", "gateway", False, {"tries": 1}, "E1")
    assert returning(failure) == failure


def test_a_permanent_error_is_final():
    outcome = raising(PermanentError("declined", error_code="card", metadata={"tries": 1}))
    assert (outcome.error_type, outcome.retryable, outcome.error_message) == ("permanent_error", False, "declined")
    assert (outcome.error_code, outcome.metadata) == ("card", {"tries": 1})


@pytest.mark.parametrize(("delay", "seconds"), [(None, None), (1.5, 1.5), (timedelta(minutes=1), 60), (-1, 0)])
def test_a_retryable_error_may_name_its_delay(delay, seconds):
    outcome = raising(RetryableError("busy", retry_after=delay))
    assert (outcome.error_type, outcome.retryable, outcome.retry_after) == ("retryable_error", True, seconds)


def test_error_metadata_that_is_not_json_is_dropped_and_changes_nothing_else():
    details = {"error_code": "E1", "retry_after": 2}
    bad = {"e": ValueError("x")}
    expected = StepHandlerResult.failure("busy", "retryable_error", **details)
    assert replace(raising(RetryableError("busy", metadata=bad, **details)), backtrace=None) == expected
    assert returning(StepHandlerResult.failure("busy", metadata=bad, **details)) == expected


@pytest.mark.parametrize(("retryable", "error_type"), [(True, "retryable_error"), (False, "permanent_error")])
def test_an_untyped_failure_is_typed_by_whether_it_is_retried(retryable, error_type):
    assert returning(StepHandlerResult.failure("no", retryable=retryable)).error_type == error_type


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([PermanentError("no", error_code="E1")], ("permanent_error", False, "E1")),
        ([KeyError(), RetryableError(), ExceptionGroup("", [PermanentError()])], ("permanent_error", False, None)),
        ([RetryableError("busy", error_code="E2")], ("retryable_error", True, "E2")),
        ([KeyError()], ("ExceptionGroup", True, None)),
    ],
)
def test_a_task_group_fails_as_its_most_final_member(errors, expected):
    async def fail(error):
        raise error

    async def handler():
        async with asyncio.TaskGroup() as group:
            for error in errors:
                group.create_task(fail(error))

    outcome = FakeContext().run(handler)
    assert (outcome.error_type, outcome.retryable, outcome.error_code) == expected
    assert "raise error" in outcome.backtrace


@pytest.mark.parametrize("error", [KeyError("k"), SystemExit(3), asyncio.CancelledError(), OverflowError("math")])
def test_any_other_exception_is_retried_under_its_class_name(error):
    outcome = raising(error)
    assert (outcome.error_type, outcome.retryable) == (type(error).__name__, True)
    assert outcome.error_message == (str(error) or type(error).__name__)


@pytest.mark.parametrize("size", [sys.maxsize // 2, sys.maxsize + 1])
def test_running_out_of_memory_is_final_however_it_is_reported(size):
    outcome = FakeContext().run(lambda: bytearray(size))
    assert (outcome.error_type, outcome.retryable) == ("memory_exceeded", False)


def test_a_backtrace_has_only_the_users_frames_and_the_cause(monkeypatch):
    async def handler():
        try:
            await asyncio.wait_for(asyncio.Event().wait(), 0)
        except TimeoutError as error:
            raise ValueError("too slow") from error

    monkeypatch.chdir(Path(__file__).parent)
    lines = FakeContext().run(handler).backtrace.splitlines()
    assert {line.split(",")[0] for line in lines if "File" in line} == {'  File "test_outcomes.py"'}
    assert "TimeoutError" in lines
    assert lines[-2:] == ['    raise ValueError("too slow") from error', "ValueError: too slow"]
