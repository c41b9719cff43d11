"""`context.sql(name)`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from json import loads
from typing import Any, NamedTuple, Self

from ._arguments import checked_text
from ._errors import PermanentSqlError, RetryableSqlError, SqlError
from ._host import Fault, Host
from ._sql_parameters import write_parameters
from ._sql_rows import read_rows


class _Block(NamedTuple):
    begin: str
    keep: str
    undo: tuple[str, ...]


_TRANSACTION = _Block("begin", "commit", ("rollback",))
_RELEASE = "release savepoint stepwell"
_SAVEPOINT = _Block("savepoint stepwell", _RELEASE, ("rollback to savepoint stepwell", _RELEASE))


class Database:
    """A PostgreSQL database. A call runs one statement, with values for `$1`, `$2` and so on, or raises `SqlError`."""

    def __init__(self, name: str, host: Host) -> None:
        self._name = name
        self._host = host
        self._depth = 0

    def execute(self, statement: str, *params: object) -> int:
        """Gives the number of rows that it changed or found."""
        count: int = loads(self._run(statement, params))["count"]
        return count

    def query(self, statement: str, *params: object) -> list[dict[str, Any]]:
        """Gives each row by column name, in the columns' order."""
        return read_rows(self._run(statement, params))

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        """Commits when the `with` block ends, and rolls back if it raises. Inside another, it is a savepoint."""
        block = _SAVEPOINT if self._depth else _TRANSACTION
        self.execute(block.begin)
        self._depth += 1
        try:
            yield self
            self.execute(block.keep)
        except BaseException:
            # The first error is the one to report, and the host rolls back whatever a run leaves open.
            with suppress(SqlError):
                for statement in block.undo:
                    self.execute(statement)
            raise
        finally:
            self._depth -= 1

    def _run(self, statement: str, params: tuple[object, ...]) -> str:
        answer = self._host.run_sql(self._name, checked_text(statement, "the statement"), write_parameters(params))
        if isinstance(answer, Fault):
            kind = RetryableSqlError if answer.retryable else PermanentSqlError
            raise kind(answer.message, error_code=answer.code)
        return answer
