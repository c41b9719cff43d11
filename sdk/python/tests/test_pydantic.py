import sys
from datetime import UTC, datetime
from decimal import Decimal
from enum import Enum
from typing import Annotated, Any
from uuid import UUID

import pydantic.v1
import pytest
from pydantic import BaseModel, ConfigDict, Field, HttpUrl, PositiveInt
from pydantic.dataclasses import dataclass
from stepwell import depends_on, inputs
from stepwell.testing import FakeContext


class Speed(Enum):
    FAST = "fast"


class Order(BaseModel):
    model_config = ConfigDict(strict=True)

    order_id: UUID = Field(alias="orderId")
    hook: HttpUrl
    placed: datetime
    total: Decimal
    speed: Speed
    sizes: tuple[int, ...]


WRITTEN = {
    "orderId": "00000000-0000-0000-0000-000000000007",
    "hook": "https://example.com/hook",
    "placed": "2026-01-02T03:04:05Z",
    "total": "1.50",
    "speed": "fast",
    "sizes": [1, 2],
}


@inputs(Order)
def echo(inputs: Order) -> Order:
    return inputs


def test_a_strict_model_is_read_and_written_in_json_mode_and_by_alias():
    assert FakeContext(WRITTEN).run(echo).result == WRITTEN


def test_the_test_kit_takes_a_model_for_an_ancestors_result():
    @depends_on(order="place")
    def placed(order: Order):
        assert order.placed == datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)
        return {"hook": order.hook}

    order = Order.model_validate(WRITTEN, strict=False)
    assert FakeContext(dependencies={"place": order}).run(placed).result == {"hook": WRITTEN["hook"]}


def test_each_fault_names_its_field_and_not_its_value():
    given = {**WRITTEN, "sizes": [1, "private"]}
    del given["total"]
    outcome = FakeContext(given).run(echo)
    assert (outcome.error_type, outcome.retryable) == ("validation_error", False)
    assert outcome.error_message == (
        "`total` of the task's context is missing; `sizes[1]` is not valid: Input should be a valid integer"
    )


@pytest.mark.parametrize(
    ("annotation", "good", "bad"),
    [
        (HttpUrl, "https://example.com/", "ftp://example.com/"),
        (PositiveInt, 1, 0),
        (list[Annotated[str, Field(max_length=1)]] | None, ["a"], ["ab"]),
    ],
)
def test_a_parameter_is_held_to_a_type_of_pydantics(annotation, good, bad):
    @inputs("value")
    def handler(value: annotation):
        return value

    assert FakeContext({"value": good}).run(handler).result == good
    assert FakeContext({"value": bad}).run(handler).error_message.startswith("`value")


def test_instances_need_not_read_back():
    @dataclass
    class Receipt:
        total: Annotated[Decimal, Field(serialization_alias="Total")]

    def handler() -> list[Receipt]:
        return [Receipt(Decimal("2.0"))]

    assert FakeContext().run(handler).result == [{"Total": "2.0"}]


def test_a_model_with_no_json_form_is_an_invalid_result():
    class Box(BaseModel):
        content: Any

    outcome = FakeContext().run(lambda: {"box": Box(content=object())})
    assert outcome.error_type == "invalid_result"
    assert "`box` cannot be written" in outcome.error_message


def test_a_constraint_of_pydantic_1_is_passed_over(monkeypatch):
    monkeypatch.setitem(sys.modules, "pydantic", pydantic.v1)

    @inputs("count")
    def double(count: Annotated[int, pydantic.v1.Field(gt=0)]):
        return count * 2

    assert FakeContext({"count": 2}).run(double).result == 4
