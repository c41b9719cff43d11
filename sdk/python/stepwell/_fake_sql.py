"""A database of a `FakeContext`."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from json import dumps, loads
from typing import Any, NamedTuple
from uuid import UUID

from ._fake_script import Gaps, Script
from ._host import Fault
from ._sql_parameters import write_parameters

_CONTROL_WORDS = ("begin", "commit", "rollback", "savepoint", "release")
_TYPES = {
    Decimal: "numeric",
    float: "float8",
    UUID: "uuid",
    bytes: "bytea",
    datetime: "timestamptz",
    date: "date",
    time: "time",
}


class SentStatement(NamedTuple):
    text: str
    params: list[Any]
    """As the host gets them: a `Decimal`, a date or bytes is a string."""


class FakeDatabase:
    """Runs no SQL. A statement gets the answer of the longest scripted fragment that it contains.

    Answers to one fragment come in order, and the last repeats. `begin`, `commit` and their kin need none.
    """

    statements: list[SentStatement]
    """What was sent, in all runs."""

    def __init__(self, name: str, gaps: Gaps) -> None:
        self.statements = []
        self._name = name
        self._gaps = gaps
        self._script: Script[str | Fault] = Script()
        self._in_transaction = False

    def answer(self, fragment: str, rows: Sequence[Mapping[str, Any]] = (), *, count: int | None = None) -> None:
        """`count` defaults to the number of rows."""
        self._script.add(fragment, _table(rows, len(rows) if count is None else count))

    def fail(self, fragment: str, sqlstate: str, *, retryable: bool = False) -> None:
        self._script.add(fragment, Fault(sqlstate, f"scripted SQLSTATE {sqlstate}", retryable))

    def _run(self, statement: str, parameters: str) -> str | Fault:
        self.statements.append(SentStatement(statement, loads(parameters)))
        words = statement.lower().replace(";", " ").split() or [""]
        if words[0] in ("begin", "commit", "rollback") and "to" not in words:
            self._in_transaction = words[0] == "begin"
        if fitting := [fragment for fragment in self._script.questions if fragment in statement]:
            return self._script.take(max(fitting, key=len))
        if words[0] in _CONTROL_WORDS:
            return _table([], 0)
        raise self._gaps.note(f"nothing answers {statement!r}; add `sql({self._name!r}).answer(...)` to the test")


def _table(rows: Sequence[Mapping[str, Any]], count: int) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [{"name": name, "type": _type_of([row.get(name) for row in rows]) or "jsonb"} for name in names]
    cells = write_parameters([row.get(name) for name in names] for row in rows)
    return f'{{"columns":{dumps(columns)},"rows":{cells},"count":{count}}}'


def _type_of(value: object) -> str | None:
    """`None` for what JSON carries as it is."""
    if isinstance(value, list):
        return next(filter(None, map(_type_of, value)), None)
    return _TYPES.get(type(value))
