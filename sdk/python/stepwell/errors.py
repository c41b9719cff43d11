"""The exceptions of handlers. `stepwell` itself offers the same ones."""

from ._errors import (
    DefinitionError,
    InvalidResultError,
    PermanentError,
    ResolutionError,
    RetryableError,
    StepError,
    ValidationError,
)

__all__ = [
    "DefinitionError",
    "InvalidResultError",
    "PermanentError",
    "ResolutionError",
    "RetryableError",
    "StepError",
    "ValidationError",
]
