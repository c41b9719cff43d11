"""A sales report in four steps."""

from collections import Counter
from dataclasses import dataclass

from stepwell import PermanentError, depends_on, inputs, step_handler


@dataclass
class Sale:
    region: str
    cents: int


@dataclass
class Sales:
    sales: list[Sale]


@dataclass
class Totals:
    cents_by_region: dict[str, int]


@dataclass
class Share:
    region: str
    percent: int


@dataclass
class Ranking:
    ranking: list[Share]


def read_sale(row: str) -> Sale:
    match row.split(","):
        case [region, cents] if region and cents.isdecimal():
            return Sale(region, int(cents))
        case _:
            raise PermanentError(f"the row `{row}` is not a region and a whole number of cents")


@step_handler("report.parse")
@inputs("csv")
def parse(csv: str) -> Sales:
    return Sales([read_sale(row) for row in csv.splitlines()[1:] if row])


@step_handler("report.total")
@depends_on(parsed="parse")
def total(parsed: Sales) -> Totals:
    cents = Counter[str]()
    for sale in parsed.sales:
        cents[sale.region] += sale.cents
    return Totals(cents)


@step_handler("report.rank")
@depends_on(totals="total")
def rank(totals: Totals) -> Ranking:
    overall = sum(totals.cents_by_region.values()) or 1
    best_first = sorted(totals.cents_by_region.items(), key=lambda item: (-item[1], item[0]))
    return Ranking([Share(region, cents * 100 // overall) for region, cents in best_first])


@step_handler("report.render")
@depends_on(ranked="rank")
def render(ranked: Ranking) -> dict[str, str]:
    lines = (f"{place}. {share.region} {share.percent}%" for place, share in enumerate(ranked.ranking, start=1))
    return {"text": "\n".join(lines)}
