"""`when`, `on_error: continue`, and the steps that need no handler."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, group, signal, step, value

FAILS = "${{ 1 / context.zero }}"


def a_step_that_was_passed_over_shows_its_expression(visit: Visit) -> None:
    visit.register(
        "when",
        value("gift", 1, when="context.total > 100"),
        group("extras", value("wrap", 1), when="has(context.extras)"),
        group("lines", value("mail", 1, when="item != 2"), for_each="[1, 2, 3]"),
    )
    visit.open(f"/tasks/{visit.submit('when', {'total': 5}, 'complete')}")
    expect(visit.node("gift")).to_have_accessible_name("gift: Passed over")
    expect(visit.node("gift").locator(".expression")).to_have_text("when context.total > 100")
    expect(visit.node("lines.*.mail")).to_have_accessible_name("lines.*.mail: 2 of 2 · 1 passed over")
    for name, text in {
        "gift": "It was passed over, as context.total > 100 was false",
        "extras.wrap": "extras was passed over, as has(context.extras) was false",
        "lines.*.mail": "It was passed over 1 time, as item != 2 was false",
    }.items():
        visit.select(name)
        expect(visit.panel).to_contain_text(text)
    visit.select("lines")
    visit.follow("lines.1", visit.panel)
    expect(visit.panel.locator("tbody tr")).to_have_text(["lines.1.mailPassed over when item != 2"])


def a_handled_failure_blocks_nothing_and_offers_no_reset(visit: Visit) -> None:
    visit.register(
        "handled",
        value("risky", FAILS, on_error="continue"),
        value("each", "${{ 6 / item }}", for_each="[1, 0, 2]", on_error="continue"),
        signal("go", "risky", "each"),
    )
    task = visit.submit("handled", {"zero": 0})
    visit.open(f"/tasks/{task}?step=go&tab=inputs")
    expect(visit.reasons.locator("strong")).to_have_text(["go is waiting for the signal go"])
    expect(visit.panel.locator(".error-report")).to_contain_text("expression_error")
    expect(visit.node("risky")).to_have_accessible_name("risky: Failed, handled")
    expect(visit.node("each")).to_have_accessible_name("each: 2 of 3 · 1 handled")
    expect(visit.card("Graph")).to_contain_text("2 failed and handled")
    for query in ("step=risky", "step=each.*&worker=each.1"):
        visit.open(f"/tasks/{task}?{query}")
        expect(visit.panel.locator("h2 .badge")).to_have_text("Failed, handled")
        expect(visit.panel).to_contain_text("expression_error")
        expect(visit.panel.locator("header").get_by_role("button")).to_have_text(["Run again from here"])


def retrying_all_leaves_out_handled_failures(visit: Visit) -> None:
    visit.register("all", value("risky", FAILS, on_error="continue"), value("each", FAILS, for_each="[1, 2, 3, 4]"))
    task = visit.submit("all", {"zero": 0}, "blocked_by_failures")
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("1 more step failed")
    visit.press("Retry all")
    expect(visit.dialog).to_contain_text("Retry 4 failed steps?")
    visit.confirm("Retry")
    audit = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/each.3/audit")
    equal("the resets of the last instance", [row["outcome"] for row in audit].count("reset"), 1)


def http_and_value_steps_show_what_they_do(visit: Visit) -> None:
    # The step asks for another origin, so the request is denied before it is sent.
    request = {"method": "post", "url": "${{ context.url }}/post", "json": {"text": "${{ steps.sum }}"}}
    tell = step("tell", None, "sum", type="http", http=request, capabilities={"http": ["https://chat.example.com"]})
    visit.register("plain", value("sum", "${{ 40 + 2 }}"), tell)
    visit.open(f"/templates/{visit.namespace}/plain")
    expect(visit.node("sum")).to_have_accessible_name("sum: Gives a value")
    expect(visit.card("sum")).to_contain_text('Value, as written"${{ 40 + 2 }}"')
    expect(visit.card("sum")).not_to_contain_text("Component")
    visit.select("tell")
    expect(visit.card("tell")).to_contain_text("RequestPOST ${{ context.url }}/post")
    expect(visit.card("tell")).to_contain_text('"text": "${{ steps.sum }}"')

    visit.open(f"/tasks/{visit.submit('plain', {'url': visit.url}, 'blocked_by_failures')}")
    tabs = visit.panel.get_by_role("navigation").get_by_role("link")
    expect(visit.panel).to_contain_text("RequestPOST ${{ context.url }}/postAttempts1 of 3")
    expect(visit.panel).to_contain_text("capability_denied")
    expect(visit.panel).not_to_contain_text("Fuel")
    expect(tabs).to_have_text(["Result", "Inputs", "Attempts", "Calls"])
    visit.press("Retry", visit.panel)
    expect(visit.dialog.locator("label")).to_have_text(["Reason"])
    visit.press("Go back", visit.dialog)
    visit.select("sum")
    expect(visit.panel.locator("pre")).to_have_text("42")
    expect(tabs).to_have_text(["Result", "Inputs", "Attempts"])


CHECKS = [
    a_step_that_was_passed_over_shows_its_expression,
    a_handled_failure_blocks_nothing_and_offers_no_reset,
    retrying_all_leaves_out_handled_failures,
    http_and_value_steps_show_what_they_do,
]
