from collections import defaultdict
from dataclasses import InitVar, dataclass
from decimal import Decimal
from typing import TypedDict

import pytest
from stepwell import StepHandler, StepHandlerResult
from stepwell.testing import FakeContext


@dataclass
class Bill:
    total: Decimal


class Count(TypedDict):
    count: int


@dataclass
class Tally:
    by_name: defaultdict[str, int]


@dataclass
class Doubled:
    half: InitVar[int]
    whole: int = 0

    def __post_init__(self, half):
        self.whole = 2 * half


def answering(annotation, value):
    def handler() -> annotation:
        return value

    return FakeContext().run(handler)


@pytest.mark.parametrize(
    ("annotation", "value", "message"),
    [
        (Bill, {"wrong": 1}, "`total` of the result is missing"),
        (Bill, Bill("much"), "`total` of the result is not a decimal number"),
        (Bill, None, "the result must be an object, not null"),
        (Bill, StepHandlerResult.success({}), "`total` of the result is missing"),
        (Bill | StepHandlerResult, {}, "`total` of the result is missing"),
        (list[Count], [{"count": "1"}], "`[0].count` of the result must be an integer, not a string"),
    ],
)
def test_a_result_that_does_not_fit_its_model_names_the_field(annotation, value, message):
    outcome = answering(annotation, value)
    assert (outcome.error_type, outcome.retryable, outcome.error_message) == ("invalid_result", False, message)


@pytest.mark.parametrize(
    ("annotation", "value", "result"),
    [
        (Bill, Bill(Decimal("1.10")), {"total": "1.10"}),
        (Count, {"count": 1, "more": 2}, {"count": 1, "more": 2}),
        (Bill | None, None, None),
        (Tally, Tally(defaultdict(int, a=1)), {"by_name": {"a": 1}}),
        (Doubled, Doubled(2), {"whole": 4}),
        (dict[str, int], {"free": "text"}, {"free": "text"}),
        (StepHandlerResult, {"free": 1}, {"free": 1}),
        (Bill | StepHandlerResult, StepHandlerResult.success(1), 1),
    ],
)
def test_what_fits_or_names_no_model_passes_unchanged(annotation, value, result):
    assert answering(annotation, value) == StepHandlerResult.success(result)


def test_a_failure_need_not_fit():
    assert answering(Bill, StepHandlerResult.failure("busy")).error_type == "retryable_error"


def test_an_async_method_is_checked_too():
    class Billing(StepHandler):
        async def call(self, context) -> Bill:
            return {"wrong": 1}

    assert FakeContext().run(Billing).error_message == "`total` of the result is missing"
