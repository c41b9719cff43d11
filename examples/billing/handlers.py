"""The billing rules that deserve code: what an account owes, and what its letters say."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from stepwell import depends_on, inputs, step_handler


@dataclass(frozen=True)
class Plan:
    cents_per_seat: int
    included_calls: int
    cents_per_extra_call: Decimal


PLANS = {
    "free": Plan(0, 1_000, Decimal(0)),
    "team": Plan(1_200, 50_000, Decimal("0.04")),
    "business": Plan(2_900, 500_000, Decimal("0.025")),
}
REMINDERS = ["Reminder", "Second reminder", "Final reminder"]


@dataclass
class Account:
    id: str
    email: str
    plan: Literal["free", "team", "business"]
    seats: int
    calls: int
    tax_percent: Decimal


@dataclass
class Invoice:
    number: str
    email: str
    lines: dict[str, int]
    total_cents: int


@dataclass
class Letter:
    to: str
    subject: str
    text: str


def whole_cents(amount: Decimal) -> int:
    return int(amount.to_integral_value(ROUND_HALF_UP))


def euros(cents: int) -> str:
    return f"{Decimal(cents) / 100:.2f} EUR"


@step_handler("billing.price")
@inputs("account", "period")
def price(account: Account, period: str) -> Invoice:
    plan = PLANS[account.plan]
    extra_calls = max(0, account.calls - plan.included_calls)
    lines = {
        "Seats": account.seats * plan.cents_per_seat,
        "Extra calls": whole_cents(extra_calls * plan.cents_per_extra_call),
    }
    # Tax is rounded once, on the sum, and not line by line.
    lines["Tax"] = whole_cents(sum(lines.values()) * account.tax_percent / 100)
    return Invoice(f"{period}-{account.id}", account.email, lines, sum(lines.values()))


@step_handler("billing.write_letter")
@inputs("reminder")
@depends_on(invoice="invoice")
def write_letter(invoice: Invoice, reminder: int | None = None) -> Letter:
    """Asks for a bank transfer. `reminder` counts from 1, and the first letter has none."""
    heading = "Your card payment failed" if reminder is None else REMINDERS[reminder - 1]
    lines = [f"{label}: {euros(cents)}" for label, cents in invoice.lines.items() if cents]
    request = f"Please transfer {euros(invoice.total_cents)}, quoting {invoice.number}."
    return Letter(invoice.email, f"{heading}: invoice {invoice.number}", "\n".join([*lines, "", request]))
