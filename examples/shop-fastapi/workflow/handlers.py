"""The steps that run in the sandbox. They need only the task's context and each other's results."""

from dataclasses import dataclass
from decimal import Decimal

from stepwell import PermanentError, StepContext, depends_on, inputs, step_handler

SHIPPING = Decimal("4.90")
FREE_SHIPPING_FROM = Decimal(50)
MAX_TOTAL = Decimal(1000)


@dataclass
class Line:
    name: str
    quantity: int
    unit_price: Decimal


@dataclass
class Price:
    shipping: Decimal
    total: Decimal


@step_handler("storefront.price")
@inputs("lines")
def price(lines: list[Line], context: StepContext) -> Price:
    subtotal = sum((line.quantity * line.unit_price for line in lines), Decimal(0))
    shipping = Decimal("0.00") if subtotal >= FREE_SHIPPING_FROM else SHIPPING
    context.stream("progress", f"Priced at €{subtotal + shipping}")
    return Price(shipping, subtotal + shipping)


@step_handler("storefront.screen")
@depends_on(price="price")
def screen(price: Price, context: StepContext) -> None:
    if price.total > MAX_TOTAL:
        raise PermanentError(f"We take no orders over €{MAX_TOTAL} online.")
    context.stream("progress", "Approved")


@step_handler("storefront.receipt")
@inputs("email", "lines")
@depends_on(price="price")
def receipt(email: str, lines: list[Line], price: Price) -> str:
    rows = [f"{line.quantity} x {line.name}: €{line.quantity * line.unit_price}" for line in lines]
    return "\n".join([f"Receipt for {email}", *rows, f"Shipping: €{price.shipping}", f"Total: €{price.total}"])
