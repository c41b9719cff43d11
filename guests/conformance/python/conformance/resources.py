"""Time, fuel, memory and randomness."""

import asyncio
import itertools
import random
import time

from stepwell import inputs, step_handler

from .helpers import spin

runs = itertools.count()
generator = random.Random()


def now_ms() -> int:
    return time.time_ns() // 1_000_000


@step_handler("nap")
@inputs("nap_ms")
def nap(nap_ms: int) -> dict[str, int]:
    began = now_ms()
    time.sleep(nap_ms / 1000)
    return {"began": began, "ended": now_ms()}


@step_handler("awaited")
@inputs("nap_ms")
async def awaited(nap_ms: int) -> dict[str, bool]:
    naps = await asyncio.gather(*(asyncio.sleep(nap_ms / 1000, result=True) for _ in range(2)))
    return {"awaited": all(naps)}


@step_handler("burn")
@inputs("spins")
def burn(spins: int) -> None:
    spin(spins)


@step_handler("hold")
@inputs("megabytes", "nap_ms")
def hold(megabytes: int, nap_ms: int) -> dict[str, int]:
    """Holds memory through a nap."""
    _memory = b"\1" * (megabytes << 20)
    return nap(nap_ms)


@step_handler("fresh")
def fresh() -> dict[str, int]:
    """What would give away a reused instance."""
    return {"earlier_runs": next(runs), "random": random.getrandbits(64), "random_at_import": generator.getrandbits(64)}
