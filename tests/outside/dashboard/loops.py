"""Groups, `for_each` and `repeat`."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, finally_, group, signal, step, value


def groups_and_finally_are_boxes_on_both_pages(visit: Visit) -> None:
    inner = group("inner", value("deep", 1), dependencies=["first"], for_each="[1, 2]", repeat={"until": "round == 2"})
    outer = group("outer", value("first", 1), inner)
    visit.register("boxes", outer, value("after", 1, "outer"), **finally_(value("tidy", 1)))
    task = visit.submit("boxes", reaching="complete")
    for page in (f"/templates/{visit.namespace}/boxes", f"/tasks/{task}"):
        visit.open(page)
        expect(visit.card("Graph").locator(".name")).to_have_text(
            ["outer", "first", "inner", "deep", "after", "finally", "tidy"]
        )
        expect(visit.box("outer").locator(".name")).to_have_text(["outer", "first", "inner", "deep"])
        expect(visit.box("outer.inner").locator(".name")).to_have_text(["inner", "deep"])
        expect(visit.box("finally").get_by_role("link").locator(".name")).to_have_text(["tidy"])
        expect(visit.node("outer.inner").locator(".expression")).to_have_text(["for each [1, 2]", "until round == 2"])
        visit.select("outer.inner")
        expect(visit.page.locator("#step")).to_contain_text("Part ofouterFor each[1, 2]")

    names = visit.panel.get_by_role("table").get_by_role("link")
    visit.follow("outer.inner.1", visit.panel)
    expect(names).to_have_text(["outer.inner.1.1", "outer.inner.1.2"])
    visit.follow("outer.inner.1.2", visit.panel)
    expect(names).to_have_text(["outer.inner.1.2.deep"])
    expect(visit.node("outer.inner")).to_have_attribute("aria-current", "true")
    expect(visit.card("Timeline").locator(".lane-name")).to_have_text(
        ["outer", "first", "inner", "deep", "after", "tidy"]
    )


def instances_fold_and_each_is_read_and_repaired_alone(visit: Visit) -> None:
    steps = (value("share", "${{ 600 / item }}"), value("send", "${{ steps.share }}", "share"))
    visit.register("each", group("bills", *steps, for_each="context.items"), value("none", 1, for_each="[]"))
    task = visit.submit("each", {"items": [0 if at in (3, 45) else at + 1 for at in range(50)]}, "blocked_by_failures")
    visit.open(f"/tasks/{task}")
    expect(visit.node("bills")).to_have_accessible_name("bills: 48 of 50 done")
    expect(visit.node("bills")).to_contain_class("bad")
    expect(visit.node("bills.*.share")).to_have_accessible_name("bills.*.share: 48 of 50 · 2 failed")
    expect(visit.node("none")).to_have_accessible_name("none: No items")
    expect(visit.reasons.locator("strong")).to_contain_text(["bills.3.share failed", "bills.45.share failed"])
    expect(visit.reasons).not_to_contain_text("waiting")

    rows = visit.panel.locator("tbody tr")
    visit.select("bills")
    visit.follow("Next", visit.panel)
    expect(rows.first).to_have_text("bills.10Complete11")
    visit.follow("bills.11", visit.panel)
    visit.follow("bills.11.send", visit.panel)
    visit.follow("Inputs", visit.panel)
    expect(visit.panel).to_contain_text('From bills.11{ "index": 11, "item": 12 }')
    expect(visit.panel).to_contain_text("From bills.11.share50")

    visit.open(f"/tasks/{task}?step=bills")
    visit.follow("In progress 2", visit.panel)
    expect(rows).to_have_text(["bills.3Blocked0", "bills.45Blocked0"])
    visit.follow("bills.45", visit.panel)
    expect(rows).to_have_text(["bills.45.shareFailed", "bills.45.sendPending"])
    visit.follow("bills.45.share", visit.panel)
    visit.press("Retry", visit.panel)
    visit.confirm("Retry")
    visit.rest.reach(task, "blocked_by_failures")
    audits = [visit.rest.get(f"/v1/tasks/{task}/workflow_steps/bills.{at}.share/audit") for at in (3, 45)]
    equal("the resets", [[row["outcome"] for row in audit].count("reset") for audit in audits], [0, 1])
    visit.refresh()
    visit.press("Complete", visit.panel)
    visit.confirm("Complete", Result="7")
    expect(visit.node("bills")).to_have_accessible_name("bills: 49 of 50 done")
    result = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/bills.45")["results"]["result"]
    equal("the repaired item", result, {"share": 7, "send": 7})


def an_open_group_or_loop_offers_no_repair(visit: Visit) -> None:
    visit.register("open", group("box", signal("go")), group("loop", signal("on"), repeat={"until": "true"}))
    task = visit.submit("open")
    buttons = visit.panel.locator("header").get_by_role("button")
    for query, wanted in {
        "step=box.go": ["Send signal", "Complete", "Resolve"],
        "step=loop.*.on&worker=loop.1.on": ["Send signal", "Complete", "Resolve"],
        "step=box": [],
        "step=loop": [],
        "step=loop.*&worker=loop.1": [],
    }.items():
        visit.open(f"/tasks/{task}?{query}")
        expect(visit.panel.locator("h2 .badge")).to_have_text("Waiting")
        expect(buttons).to_have_text([*wanted, "Run again from here"])


def a_loop_shows_its_round_and_when_the_next_is_due(visit: Visit) -> None:
    visit.register(
        "rounds",
        value("poll", "${{ round }}", repeat={"until": "result == 9", "every": "3h", "max": 20}),
        value("short", "${{ round }}", repeat={"until": "result == 3", "max": 2}),
    )
    visit.open(f"/templates/{visit.namespace}/rounds")
    expect(visit.card("poll")).to_contain_text("Untilresult == 9Every3 hRoundsUp to 20")

    visit.open(f"/tasks/{visit.submit('rounds')}?step=poll")
    expect(visit.node("poll")).to_have_accessible_name("poll: Round 2 in 3 h")
    expect(visit.reasons).to_contain_text("poll begins round 2 in 3 h")
    expect(visit.panel).to_contain_text("Latest round1Next roundin 3 h")
    visit.follow("1", visit.panel)
    expect(visit.panel.locator("h2")).to_contain_text("poll.1Complete")

    expect(visit.node("short")).to_have_accessible_name("short: Failed · round 2")
    visit.press("Retry", visit.reasons)
    expect(visit.dialog).to_contain_text("The loop begins another round")
    visit.confirm("Retry")
    expect(visit.node("short")).to_have_accessible_name("short: Complete · 3 rounds")


def a_signal_in_a_loop_goes_to_the_name_that_is_awaited(visit: Visit) -> None:
    wait = step("wait", type="signal", signal={"name": "paid-${{ item }}"})
    visit.register("mail", group("bills", wait, for_each="['a', 'b']"))
    task = visit.submit("mail")
    visit.open(f"/tasks/{task}")
    expect(visit.node("bills.*.wait")).to_have_accessible_name("bills.*.wait: 0 of 2 · waiting")
    visit.press("Send signal", visit.reasons.locator(".notice").filter(has_text="bills.1.wait"))
    expect(visit.dialog).to_contain_text("Send the signal paid-b")
    visit.confirm("Send", Data='{"for": "b"}')
    visit.open(f"/tasks/{task}?step=bills.*.wait&worker=bills.0.wait")
    visit.press("Send signal", visit.panel)
    visit.confirm("Send", Data='{"for": "a"}')
    result = visit.rest.reach(task, "complete")["result"]
    equal("the result", result, {"bills": [{"wait": {"for": "a"}}, {"wait": {"for": "b"}}]})


def the_undos_of_instances_fold_too(visit: Visit) -> None:
    visit.register(
        "undo", group("seats", step("book", "echo", compensate="echo"), for_each="[1, 2]"), signal("go", "seats")
    )
    task = visit.submit("undo")
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("go is waiting")
    visit.rest.succeed("DELETE", f"/v1/tasks/{task}?compensate=true")
    expect(visit.node("seats.*.book:undo")).to_have_accessible_name("seats.*.book:undo: 2 of 2 done")
    expect(visit.card("Graph").locator(".edge")).to_have_count(2)
    visit.select("seats.*.book:undo")
    visit.follow("seats.1.book:undo", visit.panel)
    visit.follow("Inputs", visit.panel)
    expect(visit.panel).to_contain_text("From seats.1.book")
    expect(visit.panel).to_contain_text('"item": 2')


CHECKS = [
    groups_and_finally_are_boxes_on_both_pages,
    instances_fold_and_each_is_read_and_repaired_alone,
    an_open_group_or_loop_offers_no_repair,
    a_loop_shows_its_round_and_when_the_next_is_due,
    a_signal_in_a_loop_goes_to_the_name_that_is_awaited,
    the_undos_of_instances_fold_too,
]
