"""Keeps runs that start from one snapshot from drawing the same numbers."""

import os
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary

_generators: list[random.Random] = []
_builtin_seed = random.seed


def install() -> None:
    """componentize-py calls `random.seed` whenever an instance starts."""
    vars(random).update(seed=_seed)


def _seed(a: Any = None, version: int = 2) -> None:
    _builtin_seed(_entropy() if a is None else a, version)


@contextmanager
def noting_generators() -> Iterator[None]:
    """Notes those made meanwhile. One that is given a seed is meant to repeat, and is left alone."""
    unseeded: WeakValueDictionary[int, random.Random] = WeakValueDictionary()
    original = random.Random.seed

    def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        unseeded.pop(id(self), None)
        if a is None:
            unseeded[id(self)] = self
        original(self, a, version)

    random.Random.seed = seed  # type: ignore[method-assign]
    try:
        yield
    finally:
        random.Random.seed = original  # type: ignore[method-assign]
        _generators.extend(unseeded.values())


def reseed(*, shared_too: bool) -> None:
    """The shared generator is the one behind `random.random` and its kin."""
    if shared_too:
        _seed()
    for generator in _generators:
        generator.seed(_entropy())


def _entropy() -> int:
    # 256 bits take one call to the host, where seeding from nothing takes ten.
    return int.from_bytes(os.urandom(32))
