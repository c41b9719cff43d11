"""Each way in which a handler can fail."""

import math
from typing import Literal

from stepwell import PermanentError, RetryableError, StepContext, inputs, step_handler

from .helpers import explode


@step_handler("flaky")
@inputs("failures", "retry_after_ms")
def flaky(failures: int, retry_after_ms: int | None, context: StepContext) -> dict[str, int]:
    context.logger.info("attempt %d", context.attempt)
    if context.attempt > failures:
        return {"attempt": context.attempt}
    delay = None if retry_after_ms is None else retry_after_ms / 1000
    raise RetryableError(f"failure {context.attempt} of {failures}", retry_after=delay)


@step_handler("fail")
@inputs("message")
def fail(message: str = "declined") -> None:
    raise PermanentError(message, error_code="card_declined", metadata={"tries": 1})


@step_handler("crash")
@inputs("message")
def crash(message: str) -> None:
    explode(message)


@step_handler("not_json")
@inputs("kind")
def not_json(kind: Literal["nan", "set", "cycle"]) -> dict[str, object]:
    outer: dict[str, object] = {}
    outer["bad"] = {"nan": math.nan, "set": {1}, "cycle": outer}[kind]
    return {"outer": outer}


@step_handler("allocate")
@inputs("at_once")
def allocate(at_once: bool = False) -> None:
    hoard = []
    while True:
        try:
            hoard.append(bytearray(3 << 30 if at_once else 1 << 20))
        except BaseException:
            if at_once:
                raise
