"""The results as text."""

from collections.abc import Iterator

from .goals import GOALS
from .results import Results, Spread, by_entry, spread


def columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def figures(results: Results) -> Iterator[list[str]]:
    for entry, reports in by_entry(results).items():
        for shape in reports[0]["rows"]:
            latencies = [spread(reports, shape, "p50_ms").show(".2f"), spread(reports, shape, "p95_ms").show(".2f")]
            yield [entry, shape, *latencies, spread(reports, shape, "steps_per_s").show(",.0f")]


def memory(results: Results) -> Iterator[list[str]]:
    for entry, reports in by_entry(results).items():
        if found := [report["memory"] for report in reports if "memory" in report]:
            sizes = ((each["idle_mb"], each["peak_mb"], each["idle_pss_mb"], each["end_pss_mb"]) for each in found)
            yield [entry, *(Spread.of(column).show(",.0f") for column in zip(*sizes, strict=True))]


def goals(results: Results) -> Iterator[list[str]]:
    for goal in (goal for goal in GOALS if goal.applies_to(results)):
        if worst := goal.worst(results):
            shape, ratio = worst
            yield [goal.entry, str(goal), ratio.show(".2f"), shape, "met" if goal.is_met(ratio.median) else "MISSED"]
        else:
            yield [goal.entry, str(goal), "", "", f"not measured beside {' and '.join(goal.peers)}"]


def notes(results: Results) -> Iterator[str]:
    # Stepwell's entries share one line.
    engines = (f"{reports[0]['version']}: {reports[0]['durability']}" for reports in by_entry(results).values())
    yield from dict.fromkeys(engines)
    machine = results["machine"]
    yield (
        f"{machine['cores']} cores of {machine['processor']}, {machine['filesystem']}, "
        f"load {machine['load_before']:.2f} at the start"
    )
    yield f"Rounds: {len(results['rounds'])}. Each figure is their median (lowest-highest)."
    if results["quick"]:
        yield "This was a quick run, too short to quote."


def render(results: Results) -> str:
    tables = [
        [["entry", "shape", "median ms", "p95 ms", "steps/s"], *figures(results)],
        [["node", "idle RSS MB", "peak RSS MB", "idle PSS MB", "final PSS MB"], *memory(results)],
        [["entry", "goal", "ratio", "worst shape", ""], *goals(results)],
    ]
    errors = [f"FAILED: {error}" for error in results["errors"]]
    return "\n\n".join(["\n".join(notes(results)), *(columns(rows) for rows in tables if rows[1:]), *errors])
