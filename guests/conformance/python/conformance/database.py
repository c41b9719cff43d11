"""SQL on the database `shop`."""

from contextlib import nullcontext
from typing import Any

from stepwell import PermanentError, StepContext, inputs, step_handler


@step_handler("sql_run")
@inputs("statements", "transaction", "then")
def sql_run(statements: list[Any], then: str | None, context: StepContext, transaction: bool = False) -> list[int]:
    shop = context.sql("shop")
    with shop.transaction() if transaction else nullcontext():
        counts = [shop.execute(statement, *params) for statement, params in statements]
        if then == "fail":
            raise PermanentError("failed as asked")
        if then == "checkpoint":
            context.save_checkpoint(1)
    return counts


@step_handler("sql_round_trip")
@inputs("select", "compare")
def sql_round_trip(select: str, compare: str, context: StepContext) -> dict[str, bool]:
    shop = context.sql("shop")
    return shop.query(compare, *shop.query(select)[0].values())[0]
