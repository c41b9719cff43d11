"""Checks the counts and sizes that a handler gives the SDK."""

from reprlib import repr as brief_repr

from ._errors import ValidationError

LARGEST_COUNT = 2**64 - 1


def whole_number(value: object, what: str, least: int = 0) -> int:
    """Takes 46.0 for 46, as a handler in another language may write it. Raises `ValidationError`."""
    number = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(number, bool) or not isinstance(number, int) or not least <= number <= LARGEST_COUNT:
        raise ValidationError(f"{what} is {brief_repr(value)}; make it a whole number from {least} up")
    return number
