"""The host's answer to a query, as Python's values."""

from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from json import loads
from typing import Any, Self
from uuid import UUID

from ._errors import ValidationError


class SpelledFloat(float):
    """A number in a JSON column, such as `1.10`, that keeps its digits for when it is a parameter again."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = str(text)
        return number


def _fraction(text: str) -> float:
    number = float(text)
    return number if repr(number) == text else SpelledFloat(text)


def _moment(kind: type[date], text: str) -> date | str:
    try:
        return kind.fromisoformat(text)
    except ValueError:  # An infinity.
        return text


def _time(text: str) -> time | str:
    # Python 3.14 would read the end of a day as its beginning.
    return text if text.startswith("24") else time.fromisoformat(text)


_READERS: dict[str, Callable[[Any], object]] = {
    "numeric": Decimal,
    "float4": float,
    "float8": float,
    "uuid": UUID,
    "bytea": lambda text: bytes.fromhex(text[2:]),
    "date": partial(_moment, date),
    "time": _time,
    "timestamp": partial(_moment, datetime),
    "timestamptz": partial(_moment, datetime),
}


def read_rows(answer: str) -> list[dict[str, Any]]:
    table = loads(answer, parse_float=_fraction)
    names, rows = [column["name"] for column in table["columns"]], table["rows"]
    if len(set(names)) < len(names):
        raise ValidationError(f"two columns are named `{max(names, key=names.count)}`; rename one with `as`")
    for index, column in enumerate(table["columns"]):
        if reader := _READERS.get(column["type"].partition("[")[0]):
            for row in rows:
                row[index] = _read(row[index], reader)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _read(value: object, reader: Callable[[Any], object]) -> object:
    if isinstance(value, list):
        return [_read(item, reader) for item in value]
    return None if value is None else reader(value)
