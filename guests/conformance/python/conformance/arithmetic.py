"""Steps that compute with their ancestors' results."""

from typing import Any

from attrs import frozen
from stepwell import StepContext, config, inputs, step_handler


@frozen
class Number:
    value: int


def operands(context: StepContext) -> list[Any]:
    """The `value` of each step that `from` lists, where `input` is the task's context."""
    return [
        context.get_input("value") if step == "input" else context.get_dependency_field(step, "value")
        for step in context.get_config("from")
    ]


@step_handler("square")
def square(context: StepContext) -> Number:
    return Number(operands(context)[0] ** 2)


@step_handler("add")
@config("by")
def add(by: float, context: StepContext) -> dict[str, float]:
    return {"value": operands(context)[0] + by}


@step_handler("multiply")
@config("by")
def multiply(by: float, context: StepContext) -> dict[str, float]:
    return {"value": operands(context)[0] * by}


@step_handler("mean")
def mean(context: StepContext) -> dict[str, float]:
    from statistics import fmean  # Late on purpose: the build must find it.

    return {"value": fmean(operands(context))}


@step_handler("mix")
def mix(context: StepContext) -> dict[str, int]:
    """The benchmark's step: a hash of its name and its parents' values."""
    mixed = context.step_name.encode()[0]
    for value in operands(context):
        mixed = (mixed * 31 + value) % 1_000_003
    return {"value": mixed}


@step_handler("increment")
@inputs(Number)
def increment(inputs: Number) -> Number:
    return Number(inputs.value + 1)
