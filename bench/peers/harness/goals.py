"""What Stepwell is to reach, as ratios to its peers."""

from dataclasses import dataclass

from .job import Report
from .results import Figure, Results, Spread
from .workload import LOOP

BEST = ("restate", "dbos")
LANGUAGES = ("rust", "typescript", "ruby", "python")
SMALL, LARGE = ("linear", "diamond"), ("dag7", "tree8")


@dataclass(frozen=True)
class Goal:
    """The entry's figure over that of the better of `peers`: at most `bound` for latency, at least for steps/s."""

    entry: str
    figure: Figure
    bound: float
    peers: tuple[str, ...] = BEST
    shapes: tuple[str, ...] = SMALL + LARGE

    @property
    def more_is_better(self) -> bool:
        return self.figure == "steps_per_s"

    def __str__(self) -> str:
        what = "steps/s at least" if self.more_is_better else "latency at most"
        where = "" if self.shapes == SMALL + LARGE else f" on {', '.join(self.shapes)}"
        return f"{what} {self.bound:g} x {'the best peer' if self.peers == BEST else self.peers[0]}{where}"

    def is_met(self, ratio: float) -> bool:
        return ratio >= self.bound if self.more_is_better else ratio <= self.bound

    def applies_to(self, results: Results) -> bool:
        return self.entry in results["entries"] and any(shape in self.shapes for shape in results["shapes"])

    def ratio(self, reports: dict[str, Report], shape: str) -> float:
        own, *peers = (reports[name]["rows"][shape][self.figure] for name in (self.entry, *self.peers))
        return own / (max(peers) if self.more_is_better else min(peers))

    def worst(self, results: Results) -> tuple[str, Spread] | None:
        """The shape with the worst median ratio. The machine's speed drifts, so each ratio is within one round."""
        rounds = [reports for reports in results["rounds"] if {self.entry, *self.peers} <= reports.keys()]
        shapes = [shape for shape in results["shapes"] if shape in self.shapes]
        if not (rounds and shapes):
            return None
        ratios = {shape: Spread.of(self.ratio(reports, shape) for reports in rounds) for shape in shapes}
        return (min if self.more_is_better else max)(ratios.items(), key=lambda item: item[1].median)


def of_interpreter(language: str) -> list[Goal]:
    entry = f"stepwell-{language}"
    return [
        Goal(entry, "p50_ms", 0.5),
        Goal(entry, "steps_per_s", 1.5, ("restate",), ("linear",)),
        Goal(entry, "steps_per_s", 1.1, ("restate",), ("diamond", *LARGE)),
    ]


GOALS = [
    Goal("stepwell-rust", "p50_ms", 0.2),
    Goal("stepwell-rust", "steps_per_s", 6, shapes=SMALL),
    Goal("stepwell-rust", "steps_per_s", 4.5, shapes=LARGE),
    Goal("stepwell-rust-capability", "p50_ms", 0.35),
    Goal("stepwell-rust-capability", "steps_per_s", 3.5),
    Goal("stepwell-rust-policies", "p50_ms", 0.5),
    Goal("stepwell-rust-policies", "steps_per_s", 2.4),
    *of_interpreter("typescript"),
    *of_interpreter("ruby"),
    *of_interpreter("python"),
    Goal("stepwell-python-worker", "p50_ms", 1, ("restate",), ("linear",)),
    Goal("stepwell-python-worker", "steps_per_s", 1, ("dbos",), ("linear",)),
    *(Goal(f"stepwell-{language}", "steps_per_s", 1, shapes=(LOOP,)) for language in LANGUAGES),
]
