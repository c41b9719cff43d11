"""Waits for signals and children, by way of the host's `durable` and `requests`."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from stepwell._host import Answer, Fault
from wit_world.imports import durable, requests

# The async waits, by the id of each of their signals and children: what gets the answer, and the answer's index.
awaited: dict[int, tuple[asyncio.Future[Answer | None], int]] = {}
# Names and payloads that the host gave to a task which was cancelled before it woke. The next waits get them.
_unclaimed: list[tuple[str, str | Fault]] = []


def wait(signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
    if answer := _claim(signals):
        return answer
    with _opened(signals, children) as ids:
        arrived = requests.next(ids, timeout_ms)
        return arrived and Answer(ids.index(arrived[0]), _read(*arrived))


async def wait_async(signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
    if answer := _claim(signals):
        return answer
    loop = asyncio.get_running_loop()
    future: asyncio.Future[Answer | None] = loop.create_future()
    with _opened(signals, children) as ids:
        awaited.update({own: (future, index) for index, own in enumerate(ids)})
        timer = None if timeout_ms is None else loop.call_later(timeout_ms / 1000, _time_out, future)
        try:
            return await future
        except asyncio.CancelledError:
            if not future.cancelled() and (answer := future.result()) and answer.index < len(signals):
                _unclaimed.append((signals[answer.index], answer.outcome))
            raise
        finally:
            if timer:
                timer.cancel()
            for own in ids:
                del awaited[own]


def pending() -> list[int]:
    """For the event loop to watch. A wait that is over, but whose task has yet to wake, must take no signal."""
    return [own for own, (future, _) in awaited.items() if not future.done()]


def deliver(wait_id: int, progress: requests.Progress) -> None:
    future, index = awaited[wait_id]
    future.set_result(Answer(index, _read(wait_id, progress)))


def _time_out(future: asyncio.Future[Answer | None]) -> None:
    if not future.done():
        future.set_result(None)


def _claim(signals: list[str]) -> Answer | None:
    for position, (name, outcome) in enumerate(_unclaimed):
        if name in signals:
            del _unclaimed[position]
            return Answer(signals.index(name), outcome)
    return None


@contextmanager
def _opened(signals: list[str], children: list[str]) -> Iterator[list[int]]:
    ids = [*map(durable.await_signal, signals), *map(durable.await_task, children)]
    try:
        yield ids
    finally:
        for own in ids:
            requests.abort(own)


def _read(wait_id: int, progress: requests.Progress) -> str | Fault:
    """Once a wait has made any progress, the rest comes at once."""
    body = bytearray()
    while not isinstance(progress, requests.Progress_End):
        match progress:
            case requests.Progress_Data(data):
                body += data
            case requests.Progress_Failed(fault):
                return Fault(fault.code, fault.message, fault.retryable)
        arrived = requests.next([wait_id], None)
        assert arrived, "a wait with no timeout gave nothing"
        progress = arrived[1]
    return body.decode()
