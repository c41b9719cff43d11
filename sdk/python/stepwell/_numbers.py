"""Checks the counts, sizes and durations that a handler gives the SDK."""

import math
from datetime import timedelta
from reprlib import repr as brief_repr

from ._errors import ValidationError

LARGEST_COUNT = 2**64 - 1
LONGEST_WAIT_SECONDS = 100 * 365 * 86_400


def whole_number(value: object, what: str, least: int = 0) -> int:
    """Takes 46.0 for 46, as a handler in another language may write it. Raises `ValidationError`."""
    number = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(number, bool) or not isinstance(number, int) or not least <= number <= LARGEST_COUNT:
        raise ValidationError(f"{what} is {brief_repr(value)}; make it a whole number from {least} up")
    return number


def milliseconds(duration: object, what: str) -> int:
    """Below 0 counts as 0, since the time until a deadline may have run out. Raises `ValidationError`."""
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    is_nan = isinstance(seconds, float) and math.isnan(seconds)
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or is_nan:
        raise ValidationError(f"{what} is {brief_repr(duration)}; make it a number of seconds, or a timedelta")
    return round(min(max(seconds, 0), LONGEST_WAIT_SECONDS) * 1000)
