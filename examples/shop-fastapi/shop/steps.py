"""The step that runs in this process, because it needs the shop's models and transactions."""

from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

from stepwell import PermanentError, StepContext, inputs, step_handler

from .database import sessions
from .models import Order, Product


@step_handler("storefront.reserve")
@inputs("order_id")
async def reserve(order_id: UUID, context: StepContext) -> None:
    """Takes all of the order's items from stock, or none."""
    async with sessions.begin() as session:
        order = await session.get_one(Order, order_id, with_for_update=True)
        # A handler can run twice, as when the process dies after the commit.
        if order.reserved_at is None:
            # The lines come sorted, so two orders lock their products in the same order and cannot deadlock.
            for line in order.lines:
                product = await session.get_one(Product, line.sku, with_for_update=True)
                if product.stock < line.quantity:
                    raise PermanentError(f"{product.name}: only {product.stock} left.")
                product.stock -= line.quantity
            order.total = Decimal(context.get_dependency_field("price", "total"))
            order.reserved_at = datetime.now(UTC)
    context.stream("progress", "Stock reserved")
