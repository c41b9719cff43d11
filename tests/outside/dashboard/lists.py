"""The overview, and the pages of tasks, templates and components."""

import hashlib
from pathlib import Path

from playwright.sync_api import expect
from rest import equal
from visit import Visit, step

ORDER = {
    "type": "object",
    "required": ["customer", "cents"],
    "properties": {
        "customer": {"type": "string", "minLength": 3},
        "cents": {"type": "integer"},
        "currency": {"enum": ["EUR", "USD"], "default": "EUR"},
        "lines": {"type": "array"},
        "note": {"type": "string"},
    },
}


def empty_pages_say_what_to_do_next(visit: Visit) -> None:
    for address, advice in {
        "": "stepwell new",
        "/tasks": "stepwell task submit",
        "/templates": "stepwell deploy",
        "/schedules": "Add one to a template",
        "/dlq": "A task enters when",
        "/bulk": "Filter the list of tasks",
        "/nowhere": "Go to the overview",
    }.items():
        visit.open(address)
        expect(visit.main.locator(".empty")).to_contain_text(advice)


def the_overview_has_charts_nodes_and_the_slowest_steps(visit: Visit) -> None:
    visit.register("slow", step("dawdle", "nap"))
    visit.register("bad", step("pay", "fail"))
    visit.submit("slow", {"nap_ms": 30}, "complete")
    visit.submit("bad", reaching="blocked_by_failures")
    visit.open("?minutes=15")
    for title in ("Throughput", "Failures", "Backlog"):
        expect(visit.card(title).locator(".figure strong")).to_have_text("1")
    expect(visit.card("Failures")).to_contain_text("tasks are blocked or have failed")
    expect(visit.card("Latency").locator(".figure strong")).to_contain_text("s")
    expect(visit.card("Slowest steps")).to_contain_text("dawdle")
    expect(visit.card("Nodes")).to_contain_text(visit.rest.get("/v1/nodes")[0]["name"])
    visit.follow("Blocked 1", visit.card("Now"))
    expect(visit.main.get_by_role("table").get_by_role("link")).to_have_text([f"{visit.namespace}/bad"])


def the_tiles_the_latency_and_the_slowest_steps_follow_the_period(visit: Visit) -> None:
    visit.confine()
    visit.register("timed", step("dawdle", "nap"))
    visit.register("lost", step("pay", "fail"), on_failure="fail")
    visit.submit("timed", {"nap_ms": 1}, "complete")
    visit.submit("lost", reaching="error")
    visit.refresh()
    expect(visit.card("Last hour").get_by_role("link")).to_have_text(["Created2", "Complete1", "Failed or blocked1"])
    expect(visit.card("Now").get_by_role("link")).to_have_text(["Pending0", "In progress0", "Retrying0", "Blocked0"])

    # No task is hours old, so the figures that tell a period from its last bucket are given here.
    totals = {"created": 9, "completed": 7, "failed": 2, "median_ms": 4000, "p95_ms": 9000}
    answer = {**visit.rest.get("/v1/analytics/timeline?minutes=360"), "totals": totals}
    visit.page.route("**/timeline?minutes=360", lambda route: route.fulfill(json=answer))
    with visit.page.expect_request(lambda request: "bottlenecks?minutes=360" in request.url):
        visit.follow("6 h")
    expect(visit.card("Last 6 hours").locator("strong")).to_have_text(["9", "7", "2"])
    expect(visit.card("Latency").locator(".figure strong")).to_have_text("4 s")
    expect(visit.card("Slowest steps")).to_contain_text("Last 6 hours")
    visit.page.unroute("**/timeline?minutes=360")
    visit.follow("Failed or blocked 2")
    expect(visit.rows).to_contain_text(["ui_confined/lost"])


def filters_and_pages_live_in_the_address(visit: Visit) -> None:
    visit.register("many", step("only", "echo"))
    tasks = [visit.submit("many", tags=["red"] if number < 2 else []) for number in range(27)][::-1]
    short = [task[-8:] for task in tasks]
    ids, search = visit.main.locator("tbody code"), visit.main.get_by_label("Search tasks")
    with visit.page.expect_request(lambda request: "payloads=false" in request.url):
        visit.open("/tasks")
    visit.main.get_by_label("Template").select_option(f"{visit.namespace}/many")
    expect(visit.main).to_contain_text("27 tasks")
    visit.follow("Older")
    expect(ids).to_have_text(short[25:])
    visit.follow("Newer")
    expect(ids).to_have_text(short[:25])

    search.fill("tag:red")
    search.press("Enter")
    expect(ids).to_have_text(short[25:])
    visit.page.reload()
    expect(ids).to_have_text(short[25:])
    expect(visit.main.get_by_label("Template")).to_have_value(f"{visit.namespace}/many")
    visit.follow("Cancelled")
    expect(visit.main).to_contain_text("No task matches")
    visit.page.go_back()
    expect(ids).to_have_count(2)

    search.fill("after:lunch")
    search.press("Enter")
    expect(visit.page.locator("body")).to_contain_text("Give a time")

    search.fill(tasks[3])
    search.press("Enter")
    expect(visit.page).to_have_url(f"{visit.url}/ui/tasks/{tasks[3]}")


def a_template_has_revisions_a_pause_and_a_form(visit: Visit) -> None:
    visit.register("order", step("old", "echo"))
    visit.register("order", step("new", "echo"), input_schema=ORDER)
    visit.open("/templates")
    visit.follow(f"{visit.namespace}/order")
    expect(visit.node("new")).to_be_visible()
    visit.follow("Revision 1")
    expect(visit.node("old")).to_be_visible()
    visit.press("Pause")
    visit.confirm("Pause", Reason="the bank is down")
    expect(visit.main.locator(".notice")).to_contain_text("the bank is down")

    visit.press("Submit a task")
    for label, text in {"customer": "A", "cents": "0250", "lines": "[1, 2]"}.items():
        visit.dialog.get_by_label(label).fill(text)
    visit.press("Submit", visit.dialog)
    expect(visit.dialog.get_by_role("alert")).to_contain_text("customer")
    visit.dialog.get_by_label("customer").fill("Ada")
    visit.press("Edit as JSON", visit.dialog)
    visit.confirm("Submit")
    expect(visit.reasons).to_contain_text("to be resumed")
    task = visit.shown_task()
    equal("the context", task["context"], {"customer": "Ada", "cents": 250, "currency": "EUR", "lines": [1, 2]})

    visit.follow(f"{visit.namespace}/order", visit.reasons)
    visit.press("Resume")
    visit.confirm("Resume")
    visit.rest.reach(task["task_uuid"], "complete")


def a_form_follows_references_and_optional_types(visit: Visit) -> None:
    properties = {
        "zip": {"$ref": "#/$defs/Zip"},
        "note": {"type": ["string", "null"]},
        "floor": {"anyOf": [{"type": "integer"}, {"type": "null"}], "default": None},
        "parcel": {"$ref": "#/$defs/Parcel"},
    }
    parcel = {"type": "object", "properties": {"inner": {"$ref": "#/$defs/Parcel"}}}
    schema = {"type": "object", "properties": properties, "$defs": {"Zip": {"type": "string"}, "Parcel": parcel}}
    visit.register("post", step("only", "echo"), input_schema=schema)
    visit.open(f"/templates/{visit.namespace}/post")
    visit.press("Submit a task")
    expect(visit.dialog.get_by_label("floor")).to_have_attribute("type", "number")
    visit.confirm("Submit", zip="75001", note="ring\u202e twice")
    expect(visit.card("Context")).to_contain_text(r'"ring\u202e twice"')
    equal("the context", visit.shown_task()["context"], {"zip": "75001", "note": "ring\u202e twice"})


def a_component_is_downloaded_and_kept_while_it_is_used(visit: Visit) -> None:
    visit.register("user", step("only", "echo"))
    digest = visit.rest.get("/v1/components/conformance")["id"]
    visit.open(f"/components?id={digest}")
    with visit.page.expect_download() as download:
        visit.press("Download")
    equal("the file's digest", f"sha256:{hashlib.sha256(Path(download.value.path()).read_bytes()).hexdigest()}", digest)
    expect(visit.rows.locator(".badge")).to_have_text("In use")
    expect(visit.rows.get_by_role("button", name="Delete")).to_have_count(0)


def the_theme_follows_the_system_until_it_is_switched(visit: Visit) -> None:
    body, dark, light = visit.page.locator("body"), "rgb(13, 15, 20)", "rgb(247, 248, 250)"
    visit.page.emulate_media(color_scheme="dark")
    expect(body).to_have_css("background-color", dark)
    visit.press("Switch theme", body)
    expect(body).to_have_css("background-color", light)
    visit.press("Switch theme", body)
    expect(body).to_have_css("background-color", dark)
    visit.page.emulate_media(color_scheme="light")
    expect(body).to_have_css("background-color", light)


CHECKS = [
    empty_pages_say_what_to_do_next,
    the_overview_has_charts_nodes_and_the_slowest_steps,
    the_tiles_the_latency_and_the_slowest_steps_follow_the_period,
    filters_and_pages_live_in_the_address,
    a_template_has_revisions_a_pause_and_a_form,
    a_form_follows_references_and_optional_types,
    a_component_is_downloaded_and_kept_while_it_is_used,
    the_theme_follows_the_system_until_it_is_switched,
]
