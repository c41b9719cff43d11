from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from stepwell import SqlError
from stepwell.testing import FakeContext


@pytest.fixture
def step():
    step = FakeContext()
    step.sql("shop").answer("insert", count=2)
    step.sql("shop").fail("insert twice", "23505")
    return step


def texts(step):
    return [statement.text for statement in step.sql("shop").statements]


def test_execute_gives_the_count_and_sends_its_parameters(step):
    assert step.context().sql("shop").execute("insert $1, $2", 7, Decimal("1.10")) == 2
    assert step.sql("shop").statements == [("insert $1, $2", [7, "1.10"])]


def test_scripted_rows_keep_their_types(step):
    rows = [
        {"sum": None, "at": datetime(2026, 1, 1, tzinfo=UTC), "days": [], "doc": {"a": 1}},
        {"sum": Decimal("1.10"), "at": None, "days": [date(2026, 1, 2)], "doc": "text"},
    ]
    step.sql("shop").answer("from orders", rows)
    assert step.context().sql("shop").query("select * from orders") == rows


@pytest.mark.parametrize("retryable", [True, False])
def test_a_fault_is_an_sql_error(step, retryable):
    step.sql("shop").fail("update", "40001", retryable=retryable)
    failure = step.run(lambda context: context.sql("shop").execute("update"))
    assert (failure.error_type, failure.error_code, failure.retryable) == ("sql_error", "40001", retryable)


def test_each_transaction_commits_at_its_end(step):
    context = step.context()
    for _ in range(2):
        with context.sql("shop").transaction() as shop:
            shop.execute("insert")
    assert texts(step) == ["begin", "insert", "commit"] * 2


def test_an_error_rolls_back_and_outlives_a_failed_rollback(step):
    step.sql("shop").fail("rollback", "08006")
    with pytest.raises(KeyError), step.context().sql("shop").transaction():
        raise KeyError
    assert texts(step) == ["begin", "rollback"]


def test_a_failed_commit_is_raised(step):
    step.sql("shop").fail("commit", "40001")
    with pytest.raises(SqlError, match="40001"), step.context().sql("shop").transaction() as shop:
        shop.execute("insert")


def test_an_inner_transaction_is_undone_alone(step):
    context = step.context()
    with context.sql("shop").transaction(), suppress(SqlError), context.sql("shop").transaction() as shop:
        shop.execute("insert twice")
    undo = ["rollback to savepoint stepwell", "release savepoint stepwell"]
    assert texts(step) == ["begin", "savepoint stepwell", "insert twice", *undo, "commit"]


def test_a_checkpoint_is_refused_only_inside_a_transaction(step):
    def save(context):
        with context.sql("shop").transaction():
            pass
        context.save_checkpoint("after")
        with context.sql("shop").transaction():
            context.save_checkpoint("inside")

    assert step.run(save).error_type == "permanent_error"
    assert [checkpoint.cursor for checkpoint in step.checkpoints] == ["after"]
