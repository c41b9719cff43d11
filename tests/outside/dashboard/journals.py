"""Durable steps: their journals, their signals, going on with another build, and live output."""

from typing import Any

from markup import MARKUP, OVERFLOW, STRAYS
from playwright.sync_api import Locator, expect
from rest import equal, eventually
from visit import Visit, signal, step

Action = dict[str, Any]

# The handler gives up at this, for good, as its step has one attempt.
FAIL: Action = {"do": "fail", "before_attempt": 2}


def wait_for(name: str, **more: Any) -> Action:
    return {"do": "signal", "name": name, **more}


def stream(name: str, data: object) -> Action:
    return {"do": "stream", "name": name, "data": data}


def start_child(visit: Visit) -> Action:
    visit.register("child", signal("go"))
    return {"do": "start", "template": f"{visit.namespace}/child", "context": {}}


def begin(visit: Visit, script: list[Action], context: dict[str, Any] | None = None, **more: Any) -> str:
    visit.register("flow", step("agent", "durable_script", durable=True, retry={"max_attempts": 1}, **more))
    return visit.submit("flow", {"script": script, **(context or {})})


def send(visit: Visit, task: str, name: str, data: object = None) -> None:
    visit.rest.succeed("POST", f"/v1/tasks/{task}/signals/{name}", data or {})


def entries(visit: Visit) -> Locator:
    return visit.panel.locator(".entry")


def verdicts(visit: Visit) -> Locator:
    return entries(visit).locator(".badge")


def a_journal_grows_as_its_signals_are_sent(visit: Visit) -> None:
    script = [
        {"do": "sleep", "seconds": 0.01},
        wait_for("never", timeout=0.01),
        {"do": "any", "signals": ["approve", "reject"]},
        wait_for("approve", timeout=3600),
    ]
    task = begin(visit, script, result_schema={"type": "object", "properties": {"outcomes": {"type": "array"}}})
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("agent is waiting for the signal approve or reject")
    expect(visit.reasons.get_by_role("button")).to_have_text(["Send approve", "Send reject"])
    expect(verdicts(visit)).to_have_text(["Woke", "Timed out", "Waiting", "Waiting"])

    visit.press("Send reject", visit.reasons)
    visit.confirm("Send", Data='{"why": "too dear"}')
    expect(verdicts(visit)).to_have_text(["Woke", "Timed out", "No answer", "Answered", "Waiting"])
    expect(visit.panel).to_contain_text("Wait ends")
    expect(visit.reasons.get_by_role("button")).to_have_text(["Send approve"])
    expect(visit.card("Timeline").locator(".lane-track .span").last).to_contain_class("waiting")
    expect(visit.card("Timeline").locator(".lane-track .resumed")).to_have_count(1)
    entries(visit).nth(3).locator("summary").click()

    # From outside, so that only the page's own refresh can show it.
    send(visit, task, "approve")
    expect(verdicts(visit)).to_have_text(["Woke", "Timed out", "No answer", "Answered", "Answered"])
    expect(entries(visit).nth(3).get_by_text("too dear")).to_be_visible()
    expect(visit.status).to_have_text("Complete")
    visit.follow("Result", visit.panel)
    expect(visit.panel).to_contain_text('"signal": "reject"')


def children_are_linked_and_one_that_fails_is_found(visit: Visit) -> None:
    start = start_child(visit)
    task = begin(visit, [start, start, {"do": "result", "child": 0}, {"do": "result", "child": 1}])
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("waiting for one of its 2 unfinished child tasks")
    journal = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/agent/journal")["entries"]
    first, second = (entry["task_uuid"] for entry in journal[:2])
    send(visit, first, "go")
    expect(visit.reasons).to_contain_text(f"waiting for its child task {second[-8:]}")
    visit.rest.succeed("DELETE", f"/v1/tasks/{second}")
    expect(verdicts(visit)).to_have_text(["Complete", "Cancelled", "Answered", "Failed"])
    expect(entries(visit).get_by_role("link")).to_have_text([first[-8:], second[-8:]] * 2)

    visit.follow("Failed 1", visit.panel)
    expect(entries(visit).locator(".entry-number")).to_have_text(["4"])
    visit.follow(second[-8:], entries(visit))
    equal("the task that the link leads to", visit.shown_task()["task_uuid"], second)


def a_long_journal_is_shown_a_page_at_a_time(visit: Visit) -> None:
    task = begin(visit, [*[{"do": "sleep", "seconds": 0.000001}] * 2000, wait_for("go"), wait_for("end")])
    visit.open(f"/tasks/{task}")
    pager, numbers = visit.panel.locator(".pager"), entries(visit).locator(".entry-number")
    expect(pager).to_contain_text("1,977 to 2,001 of 2,001")
    visit.follow("Earlier", pager)
    expect(numbers).to_have_text([f"{number:,}" for number in range(1952, 1977)])

    # An earlier page stays where it is, and the latest follows.
    send(visit, task, "go")
    expect(pager).to_contain_text("1,952 to 1,976 of 2,002")
    visit.follow("First", pager)
    visit.follow("Later", pager)
    expect(numbers.first).to_have_text("26")
    visit.follow("Latest", pager)
    expect(entries(visit).last).to_contain_text("Wait for the signal end")


def each_kind_of_call_shows_how_it_went(visit: Visit) -> None:
    # The server grants nothing that a step could call, so the journal and the step's state are given here.
    calls = [
        ("request", "POST https://chat.example.com/a", "201 Created", "201"),
        ("request", "GET https://chat.example.com/b", "503 Service Unavailable", "503"),
        ("request", f"GET https://chat.example.com/{MARKUP}", MARKUP, "Failed"),
        ("statement", "run on `shop`: select 1", "1 rows", "Answered"),
        ("statement", "run on `shop`: select 1 / 0", "division by zero", "Failed"),
        ("file", "write to /out/report", "done", "Answered"),
        ("request", f"POST https://chat.example.com/{'w' * 900}", None, "In flight"),
    ]
    at = "2030-01-31T09:00:00Z"
    journal = [
        {"kind": kind, "asked": asked, "asked_at": at, "answer": answer, "answered_at": answer and at}
        for kind, asked, answer, _ in calls
    ]
    task = begin(visit, [wait_for("go")])
    address = f"/v1/tasks/{task}/workflow_steps/agent"
    eventually("the step to wait", lambda: visit.rest.get(address)["waiting_for"])
    running = {**visit.rest.get(address), "current_state": "in_progress", "waiting_for": None}
    of_step = f"**/workflow_steps/{running['step_uuid']}"
    visit.page.route(f"{of_step}/journal", lambda route: route.fulfill(json={"bytes": 2048, "entries": journal}))
    visit.page.route(of_step, lambda route: route.fulfill(json=running))
    visit.page.set_viewport_size({"width": 360, "height": 740})
    visit.open(f"/tasks/{task}")
    expect(verdicts(visit)).to_have_text([verdict for *_, verdict in calls])
    expect(entries(visit).locator(".badge.bad")).to_have_text(["503", "Failed", "Failed"])
    entries(visit).nth(2).locator("summary").click()
    expect(entries(visit).nth(2).locator("pre").last).to_have_text(MARKUP)
    equal("the stray elements", visit.page.evaluate(STRAYS), 0)
    equal("the pixels that are off the screen", visit.page.evaluate(OVERFLOW), 0)

    visit.page.unroute(of_step)
    visit.rest.succeed("DELETE", f"/v1/tasks/{task}")
    expect(verdicts(visit).last).to_have_text("No answer")
    visit.page.unroute(f"{of_step}/journal")


def upload_other_build(visit: Visit) -> str:
    """Its `durable_script` is the handler `durable_rounds`. The two names have one length, so they can be swapped."""
    components, headers = f"{visit.url}/v1/components", visit.rest.headers
    build = visit.page.request.get(f"{components}/conformance/download", headers=headers).body()
    parts = [part.replace(b"durable_rounds", b"durable_script") for part in build.split(b"durable_script")]
    reply = visit.page.request.post(f"{components}?name=other", headers=headers, data=b"durable_rounds".join(parts))
    equal(f"whether the upload succeeded with {reply.text()[:300]}", reply.ok, True)
    return "other"


def a_reset_keeps_the_journal_shows_a_mismatch_and_can_clear_it(visit: Visit) -> None:
    task = begin(visit, [start_child(visit), FAIL], {"url": "", "rounds": 0, "calls": 0})
    visit.rest.reach(task, "blocked_by_failures")
    visit.open(f"/tasks/{task}")
    visit.press("Retry", visit.reasons)
    visit.confirm("Retry")
    equal("the number of children", len(visit.rest.reach(task, "blocked_by_failures")["children"]), 1)

    other = upload_other_build(visit)
    visit.press("Retry", visit.reasons)
    visit.confirm("Retry", **{"Fixed component": other})
    expect(visit.panel.locator(".notice")).to_contain_text("left its journal at entry 1")
    expect(visit.panel.locator(".sides pre")).to_have_text([f"start `{visit.namespace}/child`", "return a result"])
    expect(verdicts(visit)).to_have_text(["Differs"])

    visit.press("Retry", visit.reasons)
    visit.dialog.get_by_label("Clear its journal").check()
    visit.confirm("Retry")
    expect(visit.status).to_have_text("Complete")
    expect(visit.panel).to_contain_text("The journal has no entries")


def only_a_durable_step_is_marked_and_has_a_journal(visit: Visit) -> None:
    looped = step("each", "durable_script", durable=True, for_each="[1]")
    visit.register("mixed", step("plain", "fail"), looped)
    task = visit.submit("mixed", {"script": [wait_for("go")]})
    for address in (f"/templates/{visit.namespace}/mixed", f"/tasks/{task}?step=plain"):
        visit.open(address)
        expect(visit.node("each")).to_contain_text("durable handler")
        expect(visit.node("plain")).not_to_contain_text("durable")
    visit.press("Retry", visit.panel)
    expect(visit.dialog).not_to_contain_text("journal")
    visit.press("Go back", visit.dialog)
    expect(visit.panel).not_to_contain_text("Journal")

    visit.select("each")
    visit.follow("each.0", visit.panel)
    expect(verdicts(visit)).to_have_text(["Waiting"])
    visit.press("Send go", visit.panel)
    visit.confirm("Send")
    expect(verdicts(visit)).to_have_text(["Answered"])


def live_output_follows_the_task_and_gives_its_connection_back(visit: Visit) -> None:
    tokens = [stream("token", "Hello, "), stream("token", MARKUP)]
    script = [*tokens, wait_for("go"), stream("done", {"id": 12345678901234567891}), wait_for("go"), stream("n", 1)]
    task = begin(visit, script)
    visit.open(f"/tasks/{task}")
    output = visit.card("Live output")
    lines = output.locator(".output-line")
    wanted = [f"tokenHello, {MARKUP}", 'done{"id":12345678901234567891}', "n1"]
    visit.follow("Show", output)
    expect(lines).to_have_text(wanted[:1])
    send(visit, task, "go")
    expect(lines).to_have_text(wanted[:2])
    equal("the stray elements", visit.page.evaluate(STRAYS), 0)

    with visit.page.expect_event("requestfailed", lambda request: "/stream" in request.url):
        visit.follow("Hide", output)
    send(visit, task, "go")
    visit.follow("Show", output)
    expect(lines).to_have_text(wanted)


CHECKS = [
    a_journal_grows_as_its_signals_are_sent,
    children_are_linked_and_one_that_fails_is_found,
    a_long_journal_is_shown_a_page_at_a_time,
    each_kind_of_call_shows_how_it_went,
    a_reset_keeps_the_journal_shows_a_mismatch_and_can_clear_it,
    only_a_durable_step_is_marked_and_has_a_journal,
    live_output_follows_the_task_and_gives_its_connection_back,
]
