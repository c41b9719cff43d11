"""What an exception says about why a handler stopped."""

from enum import Enum

from ._encoding import well_formed
from ._errors import StepError

# Sizes have 32 bits in the sandbox, so a request for 2 GiB or more fails before it reaches the allocator.
_OVERSIZED = ("index-sized integer", "bytes are too long", "string is too long", "string is too large")


def decisive(error: BaseException) -> BaseException:
    """The member that speaks for a group, such as a `TaskGroup` raises: a final error, or else a `StepError`."""
    if not isinstance(error, BaseExceptionGroup):
        return error
    deliberate = [each for each in map(decisive, error.exceptions) if isinstance(each, StepError)]
    return min(deliberate, key=lambda each: each.retryable) if deliberate else error


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return any(map(is_out_of_memory, error.exceptions))
    if isinstance(error, OverflowError):
        return any(words in str(error) for words in _OVERSIZED)
    return isinstance(error, MemoryError)


def text_of(value: object) -> str:
    try:
        return well_formed(str(value.value if isinstance(value, Enum) else value))
    except Exception:
        return f"<unprintable {type(value).__name__}>"
