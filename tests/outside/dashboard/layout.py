"""Properties of the graph's layout, over graphs drawn from fixed seeds."""

import itertools
import json
import random
from typing import Any

from rest import equal, expect
from visit import Visit

SEEDS = 300

# As text both ways, which is many times quicker than Playwright's own encoding.
LAY_OUT = """async (graphs) => {
    const { layOut, NODE } = await import("/ui/assets/graph/layout.js");
    const plain = (_, value) => (value instanceof Map ? Object.fromEntries(value) : value);
    return JSON.stringify([NODE, JSON.parse(graphs).map(layOut)], plain);
}"""

PLACE = """async (graphs) => {
    const { place } = await import("/ui/assets/graph/placement.js");
    return JSON.stringify(JSON.parse(graphs).map(place));
}"""

Graph = dict[str, list[str]]


def lay_out(visit: Visit, graphs: list[Graph]) -> Any:
    vertices = [[{"name": name, "dependencies": before} for name, before in graph.items()] for graph in graphs]
    return json.loads(visit.page.evaluate(LAY_OUT, json.dumps(vertices)))


def random_graph(seed: int, most_dependencies: int) -> Graph:
    dice = random.Random(seed)
    names = [f"step_{number}" for number in range(dice.randint(1, 30))]
    steps = [
        (name, dice.sample(names[:at], min(at, dice.randint(0, most_dependencies)))) for at, name in enumerate(names)
    ]
    # A template may list its steps in any order.
    dice.shuffle(steps)
    return dict(steps)


def no_step_overlaps_another_and_no_edge_crosses_a_step(visit: Visit) -> None:
    graphs = [random_graph(seed, 4) for seed in range(SEEDS)]
    node, layouts = lay_out(visit, graphs)
    width, height = node["width"], node["height"]
    for seed, (graph, layout) in enumerate(zip(graphs, layouts, strict=True)):
        corners = {name: (corner["x"], corner["y"]) for name, corner in layout["corners"].items()}
        equal(f"seed {seed}: the steps", set(corners), set(graph))
        for x, y in corners.values():
            is_inside = 0 <= x <= layout["width"] - width and 0 <= y <= layout["height"] - height
            expect(is_inside, f"seed {seed}: a step is outside the drawing")
        for a, b in itertools.combinations(corners.values(), 2):
            expect(abs(a[0] - b[0]) > width or abs(a[1] - b[1]) > height, f"seed {seed}: two steps overlap")

        wanted = sorted((before, name) for name in graph for before in graph[name])
        equal(f"seed {seed}: the edges", sorted((edge["from"], edge["to"]) for edge in layout["edges"]), wanted)
        for edge in layout["edges"]:
            points = [(point["x"], point["y"]) for point in edge["points"]]
            (from_x, from_y), (to_x, to_y) = corners[edge["from"]], corners[edge["to"]]
            ends = [(from_x + width, from_y + height / 2), (to_x, to_y + height / 2)]
            equal(f"seed {seed}: an edge's ends", [points[0], points[-1]], ends)
            for a, b in itertools.pairwise(points):
                expect(a[0] < b[0], f"seed {seed}: an edge goes backwards")
                top, bottom = sorted((a[1], b[1]))
                hits = (
                    a[0] < x + width and x < b[0] and top <= y + height and y <= bottom for x, y in corners.values()
                )
                expect(not any(hits), f"seed {seed}: an edge crosses a step")


def the_edges_of_a_tree_never_cross(visit: Visit) -> None:
    _, layouts = lay_out(visit, [random_graph(seed, 1) for seed in range(SEEDS)])
    for seed, layout in enumerate(layouts):
        for (a, b), (c, d) in itertools.combinations([edge["points"] for edge in layout["edges"]], 2):
            expect(a["x"] != c["x"] or (a["y"] - c["y"]) * (b["y"] - d["y"]) >= 0, f"seed {seed}: two edges cross")


def a_chain_is_straight_and_a_diamond_is_even(visit: Visit) -> None:
    chain, diamond = {"a": [], "b": ["a"], "c": ["b"]}, {"a": [], "b": ["a"], "c": ["a"], "d": ["b", "c"]}
    _, layouts = lay_out(visit, [chain, diamond])
    straight, even = ({name: corner["y"] for name, corner in layout["corners"].items()} for layout in layouts)
    equal("the chain's heights", straight, {"a": 0, "b": 0, "c": 0})
    equal("the diamond's ends", [even["a"], even["d"]], [(even["b"] + even["c"]) / 2] * 2)


def random_shapes(dice: random.Random, depth: int) -> list[dict[str, Any]]:
    graph = list(random_graph(dice.randrange(SEEDS), 2).items())[:8]
    return [
        {
            "name": name,
            "dependencies": [each for each in before if each in dict(graph)],
            "face": {"width": dice.randint(188, 236), "height": 2 * dice.randint(29, 60)},
            "members": random_shapes(dice, depth - 1) if depth and dice.random() < 0.25 else [],
        }
        for name, before in graph
    ]


def check_plan(seed: int, shapes: list[dict[str, Any]], plan: dict[str, Any]) -> None:
    spots = {spot["name"]: spot for spot in plan["spots"]}
    sides = {name: (s["x"], s["y"], s["x"] + s["width"], s["y"] + s["height"]) for name, s in spots.items()}

    def overlap(a: tuple[float, ...], b: tuple[float, ...]) -> bool:
        return a[0] < b[2] and b[0] < a[2] and a[1] <= b[3] and b[1] <= a[3]

    for a, b in itertools.combinations(sides.values(), 2):
        expect(not overlap(a, b), f"seed {seed}: two boxes overlap")
    equal(f"seed {seed}: the edges", len(plan["edges"]), sum(len(shape["dependencies"]) for shape in shapes))
    for edge in plan["edges"]:
        ends = [edge["points"][0]["x"], edge["points"][-1]["x"]]
        equal(f"seed {seed}: an edge's ends", ends, [sides[edge["from"]][2], sides[edge["to"]][0]])
        for a, b in itertools.pairwise(edge["points"]):
            stretch = (a["x"], min(a["y"], b["y"]), b["x"], max(a["y"], b["y"]))
            expect(not any(overlap(stretch, box) for box in sides.values()), f"seed {seed}: an edge crosses a box")
    for shape in shapes:
        spot, (left, top, right, bottom) = spots[shape["name"]], sides[shape["name"]]
        expect(
            left >= 0 and top >= 0 and right <= plan["width"] and bottom <= plan["height"],
            f"seed {seed}: a box is outside",
        )
        if shape["members"]:
            inside = spot["inside"]
            expect(0 < inside["x"] < spot["width"] - inside["width"], f"seed {seed}: a group is too narrow")
            is_below_face = shape["face"]["height"] <= inside["y"] < spot["height"] - inside["height"]
            expect(is_below_face, f"seed {seed}: a group is too low")
            check_plan(seed, shape["members"], inside)


def a_group_encloses_its_steps_and_overlaps_nothing(visit: Visit) -> None:
    graphs = [random_shapes(random.Random(seed), 2) for seed in range(SEEDS)]
    plans = json.loads(visit.page.evaluate(PLACE, json.dumps(graphs)))
    for seed, (shapes, plan) in enumerate(zip(graphs, plans, strict=True)):
        check_plan(seed, shapes, plan)


CHECKS = [
    no_step_overlaps_another_and_no_edge_crosses_a_step,
    the_edges_of_a_tree_never_cross,
    a_chain_is_straight_and_a_diamond_is_even,
    a_group_encloses_its_steps_and_overlaps_nothing,
]
