"""Placing an order, and following it."""

from collections.abc import AsyncIterator, Mapping
from uuid import UUID

from fastapi.sse import ServerSentEvent
from sqlalchemy.ext.asyncio import AsyncSession
from stepwell.client import AsyncClient, submit_task_async

from .models import Order, OrderLine, Product

client = AsyncClient()


async def place(session: AsyncSession, order_id: UUID, email: str, basket: Mapping[Product, int]) -> None:
    """Adds the order and its task to the session's transaction, so that neither can exist without the other."""
    priced = [{"name": item.name, "quantity": quantity, "unit_price": item.price} for item, quantity in basket.items()]
    context = {"order_id": order_id, "email": email, "lines": priced}
    task_uuid = await submit_task_async(session, "storefront", "checkout", context)
    lines = [OrderLine(sku=item.sku, quantity=quantity) for item, quantity in basket.items()]
    session.add(Order(id=order_id, email=email, task_uuid=task_uuid, lines=lines))


async def follow(order: Order, after: int | None) -> AsyncIterator[ServerSentEvent]:
    """What the steps stream, and then how the task ended."""
    async for item in client.stream_task(order.task_uuid, after=after):
        yield ServerSentEvent(id=str(item.id), event=item.name, data=item.data)
    task = await client.get_task(order.task_uuid)
    if task.status == "complete" and task.result:
        yield ServerSentEvent(event="confirmed", data=task.result["receipt"])
    else:
        yield ServerSentEvent(event="declined", data=await _why_declined(order))


async def _why_declined(order: Order) -> str:
    for step in await client.list_task_steps(order.task_uuid, state="error"):
        # Only what a handler raised on purpose is written for customers.
        if step.error and step.error["error_type"] == "permanent_error":
            return str(step.error["message"])
    return "We could not take this order."
