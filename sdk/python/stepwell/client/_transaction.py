"""Submits a task in the application's own transaction. A driver is imported only once its connection is given."""

from datetime import datetime
from importlib import import_module
from inspect import iscoroutinefunction
from typing import Any, Unpack

from ._base import encode, given
from ._tasks import TaskOptions, check_options


def submit_task(connection: Any, namespace: str, name: str, context: Any = None, **options: Unpack[TaskOptions]) -> str:
    """Gives the id of a task that exists if, and only if, the transaction commits. It never commits.

    `connection` is a psycopg `Connection`, or a SQLAlchemy `Session` or `Connection`, to Stepwell's database.
    """
    if _is_async(connection):
        raise TypeError(f"this `{type(connection).__name__}` is asynchronous; await `submit_task_async` instead")
    arguments = _arguments(namespace, name, context, options)
    if _is_sqlalchemy(connection):
        return str(connection.scalar(_sqlalchemy_statement(arguments), arguments))
    with _psycopg_cursor(connection) as cursor:
        cursor.execute(_statement(arguments, "%({})s"), arguments)
        return str(cursor.fetchone()[0])


async def submit_task_async(
    connection: Any, namespace: str, name: str, context: Any = None, **options: Unpack[TaskOptions]
) -> str:
    """As `submit_task`, on psycopg's `AsyncConnection`, or SQLAlchemy's `AsyncSession` or `AsyncConnection`."""
    if not _is_async(connection):
        raise TypeError(f"this `{type(connection).__name__}` is not asynchronous; call `submit_task` instead")
    arguments = _arguments(namespace, name, context, options)
    if _is_sqlalchemy(connection):
        return str(await connection.scalar(_sqlalchemy_statement(arguments), arguments))
    async with _psycopg_cursor(connection) as cursor:
        await cursor.execute(_statement(arguments, "%({})s"), arguments)
        return str((await cursor.fetchone())[0])


def _is_async(connection: Any) -> bool:
    # An engine or a pool would submit in a transaction of its own.
    if not (hasattr(connection, "execute") and hasattr(connection, "commit")):
        raise TypeError(
            f"a task cannot be submitted on a `{type(connection).__name__}`; "
            "give the psycopg connection, or the SQLAlchemy session or connection, that holds your transaction"
        )
    return iscoroutinefunction(connection.commit)


def _is_sqlalchemy(connection: Any) -> bool:
    return hasattr(connection, "scalar")


def _arguments(namespace: str, name: str, context: Any, options: TaskOptions) -> dict[str, Any]:
    check_options(options)
    named = given(options)
    for option, value in named.items():
        # PostgreSQL would read it in the session's zone.
        if isinstance(value, datetime) and value.utcoffset() is None:
            raise ValueError(f"`{option}` has no time zone; give it one, such as `UTC`")
    if "tags" in named:
        if isinstance(named["tags"], str):
            raise ValueError("`tags` is a string; make it a list")
        named["tags"] = list(named["tags"])
    template = f"{namespace}/{name}@{named.pop('version')}" if "version" in named else f"{namespace}/{name}"
    text = encode({} if context is None else context, "the context").decode()
    return {"template": template, "context": text, **named}


def _statement(arguments: dict[str, Any], placeholder: str) -> str:
    template, context, *rest = arguments
    named = "".join(f", {name} => {placeholder.format(name)}" for name in rest)
    return f"select stepwell.submit({placeholder.format(template)}, ({placeholder.format(context)})::text{named})"


def _sqlalchemy_statement(arguments: dict[str, Any]) -> object:
    # By name, or a type checker would miss the package in every project that has no use for it.
    return import_module("sqlalchemy").text(_statement(arguments, ":{}"))


def _psycopg_cursor(connection: Any) -> Any:
    # The application's connection may have a row factory of its own.
    return connection.cursor(row_factory=import_module("psycopg.rows").tuple_row)
