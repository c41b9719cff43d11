"""The exceptions of handlers. `stepwell` itself offers the same ones."""

from ._errors import (
    DefinitionError,
    HttpError,
    InvalidResultError,
    PermanentError,
    ResolutionError,
    RetryableError,
    SqlError,
    StepError,
    ValidationError,
)

__all__ = [
    "DefinitionError",
    "HttpError",
    "InvalidResultError",
    "PermanentError",
    "ResolutionError",
    "RetryableError",
    "SqlError",
    "StepError",
    "ValidationError",
]
