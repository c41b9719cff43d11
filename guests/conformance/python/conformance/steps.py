"""What a handler sees of its step: the context, ancestors, the log and checkpoints."""

import logging
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stepwell import RetryableError, StepContext, StepHandler, StepHandlerResult, config, inputs, step_handler

from .helpers import spin

logger = logging.getLogger(__name__)


@step_handler("echo")
def echo(context: StepContext) -> dict[str, Any]:
    return context.input_data


@step_handler("ancestors")
@config("ask")
def ancestors(ask: list[str], context: StepContext) -> dict[str, Any]:
    """The names that it is offered, and what it gets for each name in `ask`."""
    results = {step: context.get_dependency_result(step) for step in ask}
    return {"names": context.get_dependency_result_keys(), "results": results}


class Describe(StepHandler):
    handler_name = "describe"

    def call(self, context: StepContext) -> StepHandlerResult:
        facts = {
            "task_uuid": context.task_uuid,
            "step_uuid": context.step_uuid,
            "correlation_id": context.correlation_id,
            "step_name": context.step_name,
            "handler_name": context.handler_name,
            "attempt": context.attempt,
            "max_attempts": context.max_attempts,
            "config": context.step_config,
        }
        return self.success(facts, {"note": "from the handler"})


@step_handler("speak")
@inputs("message")
def speak(message: str) -> None:
    logger.warning(message)
    print(message)
    print(message, file=sys.stderr)


@dataclass
class Counting:
    items: int
    every: int
    fail_after: int | None = None
    """The first attempt fails after this many items."""
    yields: bool = False
    catch_all: bool = False
    nap_ms: int = 0
    spins: int = 0


@step_handler("count")
@inputs(Counting)
def count(inputs: Counting, context: StepContext) -> dict[str, int]:
    """Counts items, with a checkpoint after each `every`. `nap_ms` and `spins` are the cost of an item."""
    started_at = context.checkpoint_cursor or 0
    total = context.accumulated_results or 0
    save = context.checkpoint_yield if inputs.yields else context.save_checkpoint
    swallowed = [BaseException] if inputs.catch_all else []
    for done in range(started_at + 1, inputs.items + 1):
        if inputs.nap_ms:
            time.sleep(inputs.nap_ms / 1000)
        spin(inputs.spins)
        total += 1
        if done == inputs.fail_after and not context.is_retry():
            raise RetryableError(f"stopped after item {done}")
        if done % inputs.every == 0:
            with suppress(*swallowed):
                save(done, done, total)
    return {"total": total, "started_at": started_at}
