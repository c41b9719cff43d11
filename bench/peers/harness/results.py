"""What a run found, as `--json` saves it, and its medians."""

import statistics
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypedDict

from .job import Loads, Report

Figure = Literal["p50_ms", "p95_ms", "steps_per_s"]


class Machine(TypedDict):
    processor: str
    cores: int
    filesystem: str
    load_before: float


class Results(TypedDict):
    machine: Machine
    quick: bool
    loads: Loads
    entries: list[str]
    shapes: list[str]
    # By entry. One that failed is missing from its round.
    rounds: list[dict[str, Report]]
    errors: list[str]


class Spread(NamedTuple):
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Iterable[float]) -> "Spread":
        ordered = sorted(samples)
        return cls(statistics.median(ordered), ordered[0], ordered[-1])

    def show(self, style: str) -> str:
        limits = f" ({self.low:{style}}-{self.high:{style}})" if self.low != self.high else ""
        return f"{self.median:{style}}{limits}"


def by_entry(results: Results) -> dict[str, list[Report]]:
    """The reports of each entry that has any."""
    reports = {entry: [each[entry] for each in results["rounds"] if entry in each] for entry in results["entries"]}
    return {entry: found for entry, found in reports.items() if found}


def spread(reports: list[Report], shape: str, figure: Figure) -> Spread:
    return Spread.of(report["rows"][shape][figure] for report in reports)
