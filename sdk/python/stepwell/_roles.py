"""Declares the handlers of decisions and batches. Each is a `step_handler` with something around its call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._analysis import BatchConfig
from ._batch_context import required_batch
from ._catalogue import ROLE, Entry, settled
from ._context import StepContext
from ._declarations import AnyHandler, caller_location, step_handler
from ._errors import DefinitionError


def decision_handler(name: str, version: str = "1.0.0", *, method: str = "call") -> Callable[[AnyHandler], AnyHandler]:
    """A `step_handler` for a `decision` step. It returns `Decision.route(...)` or `Decision.skip(...)`."""
    return step_handler(name, version, method=method)


def batch_analyzer(
    name: str, worker_template: str | None = None, version: str = "1.0.0", *, method: str = "call"
) -> Callable[[AnyHandler], AnyHandler]:
    """A `step_handler` for a `batchable` step. It returns a `BatchConfig`.

    `worker_template` names the `batch_worker` step, and may be left out if only one depends on this step.
    """
    return _with_role(step_handler(name, version, method=method), _Analyzer(worker_template))


def batch_worker(name: str, version: str = "1.0.0", *, method: str = "call") -> Callable[[AnyHandler], AnyHandler]:
    """A `step_handler` for a `batch_worker` step, which takes `batch_context`. It is called for the no-op batch too."""
    return _with_role(step_handler(name, version, method=method), _worker)


@dataclass(frozen=True)
class _Analyzer:
    worker_template: str | None

    def __call__(self, entry: Entry, context: StepContext) -> Any:
        answer = settled(entry(context))
        return answer._as_result(context, self.worker_template) if isinstance(answer, BatchConfig) else answer


def _worker(entry: Entry, context: StepContext) -> Any:
    required_batch(context)
    return entry(context)


def _with_role(
    declare: Callable[[AnyHandler], AnyHandler], role: Callable[[Entry, StepContext], Any]
) -> Callable[[AnyHandler], AnyHandler]:
    # On the handler and not its declaration, so that it holds under `register` and through a resolver too.
    def mark(handler: AnyHandler) -> AnyHandler:
        if vars(handler).get(ROLE, role) != role:
            raise DefinitionError(
                f"{caller_location()}: `{handler.__name__}` already has another worker template or part in a batch; "
                "write a function for each"
            )
        setattr(handler, ROLE, role)
        return declare(handler)

    return mark
