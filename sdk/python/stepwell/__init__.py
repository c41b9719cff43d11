"""Write Stepwell handlers. See `stepwell.testing` to test them, and `stepwell.client` to submit tasks."""

from ._context import Checkpoint, StepContext
from ._declarations import register, step_handler
from ._errors import (
    DefinitionError,
    InvalidResultError,
    PermanentError,
    ResolutionError,
    RetryableError,
    StepError,
    ValidationError,
)
from ._handler import StepHandler
from ._parameters import config, depends_on, inputs
from ._resolver import BaseResolver, HandlerDefinition, resolver
from ._result import StepHandlerResult
from .registry import HandlerRegistry

__all__ = [
    "BaseResolver",
    "Checkpoint",
    "DefinitionError",
    "HandlerDefinition",
    "HandlerRegistry",
    "InvalidResultError",
    "PermanentError",
    "ResolutionError",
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
