"""`submit_task` on each real driver."""

import asyncio
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from inspect import isawaitable
from uuid import uuid4

import psycopg
import pytest
import sqlalchemy
from psycopg.rows import dict_row
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine
from sqlalchemy.orm import Session
from stepwell.client import ApiError, submit_task, submit_task_async

TIMEOUT = 60


def engine(create, dev, driver):
    return create(
        sqlalchemy.make_url(dev.database_url).set(drivername=f"postgresql+{driver}"), poolclass=sqlalchemy.NullPool
    )


CONNECTIONS = {
    "psycopg": lambda dev: psycopg.connect(dev.database_url, row_factory=dict_row),
    "session": lambda dev: Session(engine(sqlalchemy.create_engine, dev, "psycopg")),
    "connection": lambda dev: engine(sqlalchemy.create_engine, dev, "psycopg").connect(),
    "async psycopg": lambda dev: psycopg.AsyncConnection.connect(dev.database_url),
    "async session": lambda dev: AsyncSession(engine(create_async_engine, dev, "psycopg")),
    "async connection": lambda dev: engine(create_async_engine, dev, "psycopg").connect(),
    "async session on asyncpg": lambda dev: AsyncSession(engine(create_async_engine, dev, "asyncpg")),
}


@pytest.fixture(scope="module", autouse=True)
def template(dev):
    dev.register("order", "steps: [{name: only, handler: unused, worker: nobody, when: 'false'}]")


@contextmanager
def connected(dev, kind):
    """With a function that gives what a call comes to, whether or not it is `async`."""

    async def awaited(value):
        return await value if isawaitable(value) else value

    with asyncio.Runner() as runner:

        def settle(value):
            return runner.run(awaited(value))

        connection = settle(CONNECTIONS[kind](dev))
        try:
            yield connection, settle
        finally:
            settle(connection.close())


@pytest.mark.parametrize("kind", CONNECTIONS)
def test_a_task_exists_only_if_its_transaction_commits(dev, kind):
    submit = submit_task_async if kind.startswith("async") else submit_task
    context = {"big": 2**70, "text": "'); --%s :name é\0"}
    options = {"priority": 5, "initiator": "a", "source_system": "b", "reason": "c", "correlation_id": str(uuid4())}
    options |= {
        "tags": ["x", "y,z"],
        "run_at": datetime(2020, 1, 1, tzinfo=UTC),
        "deadline": datetime(2990, 1, 1, tzinfo=UTC),
    }
    with connected(dev, kind) as (connection, settle):
        rolled_back = settle(submit(connection, "own", "order"))
        settle(connection.rollback())
        committed = settle(
            submit(connection, "own", "order", context, version="1.0.0", idempotency_key=kind, **options)
        )
        with pytest.raises(ApiError, match="404"):
            dev.client.get_task(committed)
        settle(connection.commit())
    task = dev.client.wait_for_task(committed, TIMEOUT)
    assert (task.status, task.context) == ("complete", context)
    assert {name: getattr(task, name) for name in options} == options
    with pytest.raises(ApiError, match="404"):
        dev.client.get_task(rolled_back)


def test_a_refused_request_shows_its_cause(dev):
    first = dev.client.create_task("own", "order", idempotency_key="twice").task_uuid
    with psycopg.connect(dev.database_url) as connection:
        duplicate = submit_task(connection, "own", "order", idempotency_key="twice")
        unknown = submit_task(connection, "own", "missing")
    duplicate, unknown = (dev.client.wait_for_task(each, TIMEOUT) for each in (duplicate, unknown))
    assert (duplicate.status, duplicate.duplicate_of) == ("error", first)
    assert "missing" in unknown.refusal


def test_the_wrong_kind_of_connection_or_option_is_refused(dev):
    with pytest.raises(TypeError, match="holds your transaction"):
        submit_task(engine(sqlalchemy.create_engine, dev, "psycopg"), "own", "order")
    with pytest.raises(TypeError, match="submit_task_async"):
        submit_task(AsyncSession(), "own", "order")
    with pytest.raises(TypeError, match="no option"):
        submit_task(Session(), "own", "order", **{"a => 1); --": 1})
    with pytest.raises(ValueError, match="no time zone"):
        submit_task(Session(), "own", "order", run_at=datetime(2030, 1, 1))


def test_no_driver_is_imported_unasked():
    script = "import sys, stepwell.client, stepwell.worker; print({'psycopg', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
