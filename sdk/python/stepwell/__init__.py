"""Write Stepwell handlers. See `stepwell.testing` to test them, and `stepwell.client` to submit tasks."""

from ._context import Checkpoint, StepContext
from ._declarations import register, step_handler
from ._errors import DefinitionError, InvalidResultError, PermanentError, RetryableError, StepError, ValidationError
from ._handler import StepHandler
from ._parameters import config, depends_on, inputs
from ._resolver import BaseResolver, HandlerDefinition, resolver
from ._result import StepHandlerResult

__all__ = [
    "BaseResolver",
    "Checkpoint",
    "DefinitionError",
    "HandlerDefinition",
    "InvalidResultError",
    "PermanentError",
    "RetryableError",
    "StepContext",
    "StepError",
    "StepHandler",
    "StepHandlerResult",
    "ValidationError",
    "config",
    "depends_on",
    "inputs",
    "register",
    "resolver",
    "step_handler",
]
