"""`python -m shop.seed` makes the tables and fills the shelves."""

import asyncio
from decimal import Decimal

from sqlalchemy.schema import CreateSchema

from .database import engine, sessions
from .models import SCHEMA, Base, Product


async def seed() -> None:
    async with engine.begin() as connection:
        await connection.execute(CreateSchema(SCHEMA, if_not_exists=True))
        await connection.run_sync(Base.metadata.create_all)
    async with sessions.begin() as session:
        await session.merge(Product(sku="beans", name="Coffee beans", price=Decimal("12.50"), stock=40))
        await session.merge(Product(sku="grinder", name="Hand grinder", price=Decimal("89.00"), stock=3))
    await engine.dispose()


if __name__ == "__main__":
    asyncio.run(seed())
