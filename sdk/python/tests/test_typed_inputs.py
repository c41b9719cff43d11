from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from enum import Enum
from typing import Annotated, Literal, NamedTuple, NewType, NotRequired, TypedDict
from uuid import UUID

import attrs
import pytest
from stepwell import DefinitionError, config, depends_on, inputs
from stepwell.testing import FakeContext


class Size(Enum):
    SMALL = "s"


@dataclass
class Line:
    price: Decimal
    note: str | None
    parts: list["Line"] = field(default_factory=list)

    def __post_init__(self):
        if self.price < 0:
            raise ValueError("a price cannot be negative")


class Address(TypedDict):
    city: str
    floor: "NotRequired[int]"


class Point(NamedTuple):
    x: int
    y: int = 0


@attrs.frozen
class Customer:
    born: date


class Plain:
    def __init__(self, size: Size):
        self.size = size

    def __eq__(self, other):
        return self.size is other.size


class SelfLoading:
    @classmethod
    def model_validate(cls, value):
        return value["id"]


def receive(annotation, value):
    received = []

    @inputs("value")
    def handler(value: annotation):
        received.append(value)

    outcome = FakeContext({"value": value}).run(handler)
    return received[0] if received else outcome


@pytest.mark.parametrize(
    ("annotation", "value", "expected"),
    [
        (int, 9007199254740993, 9007199254740993),
        (int, 46.0, 46),
        (float, 2, 2.0),
        (float | int, 2, 2),
        (int | None, None, None),
        (Annotated[NewType("Id", int), "doc"], 1, 1),
        (Literal["a", 1], 1, 1),
        (UUID, "0" * 32, UUID(int=0)),
        (datetime, "2026-03-28T12:00:00Z", datetime(2026, 3, 28, 12, tzinfo=UTC)),
        (tuple[int, Size], [1, "s"], (1, Size.SMALL)),
        (tuple[int, ...], [1, 2], (1, 2)),
        (set[str], ["a", "a"], {"a"}),
        (dict[int, Decimal], {"1": 1.1}, {1: Decimal("1.1")}),
        (Line, {"price": 1, "parts": [{"price": "2"}], "extra": 0}, Line(Decimal(1), None, [Line(Decimal(2), None)])),
        (Address, {"city": "Oslo"}, {"city": "Oslo"}),
        (Point, [1, 2], Point(1, 2)),
        (Point, {"x": 1}, Point(1)),
        (Customer, {"born": "1815-12-10"}, Customer(date(1815, 12, 10))),
        (Plain, {"size": "s"}, Plain(Size.SMALL)),
        (SelfLoading, {"id": 7}, 7),
        ("OnlyForTypeCheckers", [1], [1]),
    ],
)
def test_a_value_arrives_as_its_annotation(annotation, value, expected):
    received = receive(annotation, value)
    assert (type(received), received) == (type(expected), expected)


@pytest.mark.parametrize(
    ("annotation", "value", "path", "complaint"),
    [
        (int, True, "value", "must be an integer, not a boolean"),
        (int, 1.5, "value", "must be an integer, not a number"),
        (str, None, "value", "must be a string, not null"),
        (Literal[1], True, "value", "must be one of 1"),
        (date, "soon", "value", "is not an ISO 8601 date"),
        (tuple[int, int], [1], "value", "must have 2 elements, not 1"),
        (str | Line, {"price": 1, "parts": [{"price": "x"}]}, "value.parts[0].price", "is not a decimal number"),
        (Line, {"price": -1}, "value", "is not valid: a price cannot be negative"),
        (
            int | Size,
            "m",
            "value",
            "fits none of its types: it must be an integer, not a string; or must be one of 's'",
        ),
        (Address, {}, "value.city", "is missing"),
        (SelfLoading, {}, "value.id", "is missing"),
    ],
)
def test_a_value_that_does_not_fit_names_its_field(annotation, value, path, complaint):
    outcome = receive(annotation, value)
    assert (outcome.error_type, outcome.retryable) == ("validation_error", False)
    assert outcome.error_message == f"`{path}` of the task's context {complaint}"


def test_parameters_are_filled_by_name_from_every_source():
    @inputs(Point, "absent")
    @config("rate", "unset")
    @depends_on(origin=("locate", Point), skipped="other")
    def handler(origin, rate, inputs, absent, skipped, context, unset="default"):
        return [inputs.x, origin.x, rate, absent, skipped, unset, context.attempt]

    step = FakeContext({"x": 1}, config={"rate": 3}, dependencies={"locate": {"x": 2}})
    assert step.run(handler).result == [1, 2, 3, None, None, "default", 1]


def test_a_typed_ancestor_must_be_there():
    @depends_on(point="locate")
    def handler(point: Point):
        return point

    assert FakeContext().run(handler).error_message == "the result of `locate` is missing"


def test_a_parameter_that_nothing_fills_is_refused_with_its_line():
    with pytest.raises(DefinitionError, match=r"test_typed_inputs.py:\d+: nothing fills the parameter `cart`"):
        FakeContext().run(lambda cart: cart)


def test_a_source_that_no_parameter_takes_is_refused():
    with pytest.raises(DefinitionError, match="needs a parameter `cart`"):
        FakeContext().run(inputs("cart")(lambda: None))
