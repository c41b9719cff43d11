"""Python's values, as the host takes them for `$1`, `$2` and so on."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from ._arguments import checked_json
from ._errors import ValidationError
from ._sql_rows import SpelledFloat


def write_parameters(values: Iterable[object]) -> str:
    """Gives a JSON array. Raises `ValidationError`."""
    texts = [_write_parameter(value, f"the parameter ${number}") for number, value in enumerate(values, 1)]
    return f"[{','.join(texts)}]"


def _write_parameter(value: object, what: str) -> str:
    try:
        return _write(value, what)
    except RecursionError:
        raise ValidationError(f"{what} contains itself, or is nested too deeply") from None


def _write(value: object, what: str) -> str:
    """Containers are written here, because `json` cannot be told how to spell a number."""
    if isinstance(value, SpelledFloat):
        return value.text
    if isinstance(value, list | tuple):
        return f"[{','.join([_write(item, what) for item in value])}]"
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        members = [f"{checked_json(key, what)}:{_write(member, what)}" for key, member in value.items()]
        return f"{{{','.join(members)}}}"
    return checked_json(_plain(value), what)


def _plain(value: object) -> object:
    """Only what a result cannot hold, or would spell in a way that PostgreSQL misreads."""
    match value:
        case bytes() | bytearray() | memoryview():
            return f"\\x{value.hex()}"
        case float() if not math.isfinite(value):
            return _plain(Decimal(value))
        case Decimal():
            return "NaN" if value.is_nan() else str(value)
        case datetime() if value.utcoffset():
            # A `timestamp` would drop the offset without applying it.
            return value.astimezone(UTC)
        case timedelta():
            return f"P{value.days}DT{value.seconds}.{value.microseconds:06}S"
    return value
