"""What Stepwell is to reach, as ratios to its peers."""

from dataclasses import dataclass

from .job import Report
from .results import Figure, Results, Spread

BEST = ("restate", "dbos")


@dataclass(frozen=True)
class Goal:
    """The entry's figure over that of the better of `peers`: at most `bound` for latency, at least for steps/s."""

    entry: str
    figure: Figure
    bound: float
    peers: tuple[str, ...]

    @property
    def more_is_better(self) -> bool:
        return self.figure == "steps_per_s"

    def __str__(self) -> str:
        what = "steps/s at least" if self.more_is_better else "latency at most"
        return f"{what} {self.bound:g} x {'the best peer' if self.peers == BEST else self.peers[0]}"

    def is_met(self, ratio: float) -> bool:
        return ratio >= self.bound if self.more_is_better else ratio <= self.bound

    def ratio(self, reports: dict[str, Report], shape: str) -> float:
        own, *peers = (reports[name]["rows"][shape][self.figure] for name in (self.entry, *self.peers))
        return own / (max(peers) if self.more_is_better else min(peers))

    def worst(self, results: Results) -> tuple[str, Spread] | None:
        """The shape with the worst median ratio. The machine's speed drifts, so each ratio is within one round."""
        rounds = [reports for reports in results["rounds"] if {self.entry, *self.peers} <= reports.keys()]
        if not rounds:
            return None
        ratios = {shape: Spread.of(self.ratio(reports, shape) for reports in rounds) for shape in results["shapes"]}
        return (min if self.more_is_better else max)(ratios.items(), key=lambda item: item[1].median)


def reach(handlers: str, latency: float, rate: float, rate_of: tuple[str, ...]) -> list[Goal]:
    entry = f"stepwell-{handlers}"
    return [Goal(entry, "p50_ms", latency, BEST), Goal(entry, "steps_per_s", rate, rate_of)]


GOALS = [
    *reach("rust", latency=0.5, rate=2, rate_of=BEST),
    *reach("typescript", latency=1, rate=2, rate_of=("dbos",)),
    *reach("ruby", latency=1, rate=2, rate_of=("dbos",)),
    *reach("python", latency=1.2, rate=1, rate_of=("dbos",)),
    *reach("typescript-reuse", latency=0.7, rate=1, rate_of=("restate",)),
    *reach("ruby-reuse", latency=0.7, rate=1, rate_of=("restate",)),
    *reach("python-reuse", latency=0.7, rate=1, rate_of=("restate",)),
]
