"""The application and its routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated
from uuid import UUID, uuid4

from fastapi import Depends, FastAPI, Form, Header, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.sse import EventSourceResponse, ServerSentEvent
from fastapi.staticfiles import StaticFiles
from fastapi.templating import Jinja2Templates
from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.ext.asyncio import AsyncSession
from stepwell.worker import Worker

from . import orders, steps  # noqa: F401 - importing `steps` declares its handler.
from .database import engine, get_session
from .models import Order, Product

HERE = Path(__file__).parent

# It ends with the route's function, so that an open progress stream holds no connection.
Session = Annotated[AsyncSession, Depends(get_session, scope="function")]


@asynccontextmanager
async def lifespan(_: FastAPI) -> AsyncIterator[None]:
    # Its handlers run on this event loop, and so share the application's pool of connections.
    async with Worker("storefront/orders", concurrency=4):
        yield
    await engine.dispose()


app = FastAPI(lifespan=lifespan)
app.mount("/static", StaticFiles(directory=HERE / "static"))
pages = Jinja2Templates(HERE / "templates")


class Checkout(BaseModel):
    order_id: UUID
    """Made with the form, so that sending it twice places one order."""
    email: Annotated[str, Field(pattern=r"^[[:graph:]]+@[[:graph:]]+$", max_length=254)]
    sku: list[str]
    quantity: list[Annotated[int, Field(ge=0, le=99)]]


async def get_order(order_id: UUID, session: Session) -> Order:
    if order := await session.get(Order, order_id):
        return order
    raise HTTPException(404, "There is no such order.")


@app.get("/")
async def show_products(request: Request, session: Session) -> Response:
    products = await session.scalars(select(Product).order_by(Product.name))
    return pages.TemplateResponse(request, "products.html", {"products": products, "order_id": uuid4()})


@app.post("/orders")
async def place_order(form: Annotated[Checkout, Form()], session: Session) -> Response:
    wanted = dict(zip(form.sku, form.quantity, strict=False))
    products = await session.scalars(select(Product).order_by(Product.name))
    basket = {product: wanted[product.sku] for product in products if wanted.get(product.sku)}
    if not basket:
        raise HTTPException(422, "Choose at least one item.")
    await orders.place(session, form.order_id, form.email, basket)
    try:
        await session.commit()
    except IntegrityError:
        # The form has been sent before. The rollback takes the second task with it.
        await session.rollback()
    return RedirectResponse(f"/orders/{form.order_id}", 303)


@app.get("/orders/{order_id}")
async def show_order(request: Request, order: Annotated[Order, Depends(get_order)]) -> Response:
    return pages.TemplateResponse(request, "order.html", {"order": order})


@app.get("/orders/{order_id}/progress", response_class=EventSourceResponse)
async def stream_progress(
    order: Annotated[Order, Depends(get_order)], last_event_id: Annotated[int | None, Header()] = None
) -> AsyncIterator[ServerSentEvent]:
    async for event in orders.follow(order, after=last_event_id):
        yield event
