"""The results as an SVG: a row for each engine, with its latency on the left and its steps/s on the right."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

from .entries import LABELS
from .job import Report
from .results import Figure, Results, by_entry, spread
from .workload import SHAPES, WITH_SERVICE

WIDTH, MARGIN, TOP = 860, 20, 66
BAR_LENGTH, BAR_PITCH, ROW_GAP, GROUP_GAP = 240, 13, 9, 12
# It has a background of its own, as a page's theme need not be the one that the browser tells an image.
STYLE = """
svg { --paper: #fff; --rule: #d1d9e0; --ink: #1f2328; --faint: #59636e; --own: #0969da; --peer: #6e7781 }
@media (prefers-color-scheme: dark) {
  svg { --paper: #0d1117; --rule: #3d444d; --ink: #f0f6fc; --faint: #9198a1; --own: #4493f8; --peer: #9198a1 }
}
text { font: 13px -apple-system, "Segoe UI", "Noto Sans", Helvetica, Arial, sans-serif; fill: var(--ink) }
.title { font-size: 15px; font-weight: 600 }
.note { font-size: 12px; fill: var(--faint) }
.value { font-size: 11px }
.card { fill: var(--paper); stroke: var(--rule) }
.cut { stroke: var(--paper); stroke-width: 3 }
.own { fill: var(--own) }
.peer { fill: var(--peer) }
.second { opacity: 0.5 }
"""


@dataclass(frozen=True)
class Panel:
    left: int
    figure: Figure
    style: str
    title: str
    note: str


PANELS = [
    Panel(235, "p50_ms", ".1f", "Latency of one task, ms", "Median; shorter is better"),
    Panel(545, "steps_per_s", ",.0f", "Steps a second", "{in_flight} tasks in flight; longer is better"),
]


def text(x: float, y: float, content: str, kind: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"' + (f' class="{kind}"' if kind else "") + f">{escape(content)}</text>"


def bar(x: float, y: float, length: float, kind: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{BAR_PITCH - 2}" rx="2" class="{kind}"/>'


def group(entry: str) -> tuple[bool, bool, bool]:
    return entry.startswith("stepwell"), entry.startswith("stepwell-rust"), entry.endswith("reuse")


def bars(panel: Panel, engines: dict[str, list[Report]], tops: dict[str, int], shapes: list[str]) -> Iterator[str]:
    values = {entry: [spread(engines[entry], shape, panel.figure).median for shape in shapes] for entry in engines}
    # Temporal's latency would flatten every other bar, so it sets no scale, and is cut where it passes it.
    scaled = [values[entry] for entry in values if not entry.startswith("temporal")] or list(values.values())
    longest = max(map(max, scaled))
    for entry, top in tops.items():
        for at, value in enumerate(values[entry]):
            y, length = top + at * BAR_PITCH, BAR_LENGTH * min(value / longest, 1.08)
            kind = ("own" if entry.startswith("stepwell") else "peer") + (" second" if at else "")
            yield bar(panel.left, y, length, kind)
            if value / longest > 1.08:
                yield f'<path d="M{panel.left + BAR_LENGTH} {y + BAR_PITCH - 1}l5 -{BAR_PITCH}" class="cut"/>'
            yield text(panel.left + length + 5, y + 9.5, f"{value:{panel.style}}", "value")


def caption(results: Results) -> Iterator[str]:
    machine, rounds = results["machine"], len(results["rounds"])
    basis = f"The median of {rounds} rounds" if rounds > 1 else "One round"
    warning = " A quick run, too short to quote." if results["quick"] else ""
    yield f"{basis} on {machine['cores']} cores of {machine['processor']}.{warning}"
    exception = ", except on a worker" if any(entry.endswith("-worker") for entry in results["entries"]) else ""
    yield f"Stepwell runs each step in a sandbox{exception}. The others run theirs in none."
    yield "The others commit every step. Stepwell commits sandboxed steps with no capabilities together."


def render(results: Results) -> str:
    # Four bars a row are too many to read. By default these two are the narrowest graph and the widest.
    graphs = [shape for shape in results["shapes"] if shape not in WITH_SERVICE] or results["shapes"][:1]
    shapes = list(dict.fromkeys([graphs[0], graphs[-1]]))
    engines = {entry: found for entry, found in by_entry(results).items() if set(shapes) <= found[0]["rows"].keys()}
    if not engines:
        raise RuntimeError("no engine was measured, so there is nothing to draw")
    row = len(shapes) * BAR_PITCH

    tops: dict[str, int] = {}
    y = TOP
    for entry in engines:
        if tops and group(entry) != group(next(reversed(tops))):
            y += GROUP_GAP
        tops[entry] = y
        y += row + ROW_GAP

    parts = [text(MARGIN, top + row / 2 + 3, LABELS[entry]) for entry, top in tops.items()]
    for at, shape in enumerate(shapes):
        parts.append(bar(MARGIN, 22 + at * 17, 18, "peer second" if at else "peer"))
        parts.append(text(MARGIN + 24, 32 + at * 17, f"{shape}: {sum(map(len, SHAPES[shape]))} steps", "note"))
    for panel in PANELS:
        parts.append(text(panel.left, 32, panel.title, "title"))
        parts.append(text(panel.left, 49, panel.note.format_map(results["loads"]["rate"]), "note"))
        parts.extend(bars(panel, engines, tops, shapes))
    for line in caption(results):
        y += 17
        parts.append(text(MARGIN, y, line, "note"))

    height = y + MARGIN
    head = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}">',
        "<title>Latency and steps a second of workflow engines on one machine</title>",
        f"<style>{STYLE}</style>",
        f'<rect x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="6" class="card"/>',
    ]
    return "\n".join([*head, *parts, "</svg>\n"])
