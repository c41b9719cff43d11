"""The work that every entry does. node/workload.ts and handlers/ mirror the step function."""

from itertools import pairwise
from typing import TypedDict

# A shape is a list of levels. A level maps each of its parallel steps to its parents; `input` is the task's input.
Shape = list[dict[str, list[str]]]

LINE: Shape = [{"a": ["input"]}, {"b": ["a"]}, {"c": ["b"]}, {"d": ["c"]}]
CALLS = "calls"
# Stepwell runs this shape as one durable handler, which makes a call for each step.
LOOP = "loop"
# In these shapes each step sends its value to a local HTTP server, node/service.ts, and returns the answer.
WITH_SERVICE = (CALLS, LOOP)

SHAPES: dict[str, Shape] = {
    "linear": LINE,
    "diamond": [
        {"start": ["input"]},
        {"left": ["start"], "right": ["start"]},
        {"end": ["left", "right"]},
    ],
    "dag7": [
        {"init": ["input"]},
        {"left": ["init"], "right": ["init"]},
        {"validate": ["left", "right"], "transform": ["left"], "analyze": ["right"]},
        {"finalize": ["validate", "transform", "analyze"]},
    ],
    "tree8": [
        {"root": ["input"]},
        {"left": ["root"], "right": ["root"]},
        {"a": ["left"], "b": ["left"], "c": ["right"], "d": ["right"]},
        {"join": ["a", "b", "c", "d"]},
    ],
    CALLS: LINE,
    LOOP: [{name: [parent]} for parent, name in pairwise(["input", *"abcdefghij"])],
}


class Value(TypedDict):
    value: int


def compute(name: str, parents: list[Value]) -> Value:
    value = ord(name[0])
    for parent in parents:
        value = (value * 31 + parent["value"]) % 1_000_003
    return {"value": value}


def answer(asked: Value) -> Value:
    return {"value": asked["value"] + 1}


def expected(shape: str, task: Value) -> Value:
    results = {"input": task}
    for level in SHAPES[shape]:
        for name, parents in level.items():
            value = compute(name, [results[parent] for parent in parents])
            results[name] = last = answer(value) if shape in WITH_SERVICE else value
    return last
