"""What an operator does to tasks and steps."""

from playwright.sync_api import Locator, expect
from rest import ExpectationError, equal
from visit import Visit, signal, step

APPROVAL = {"type": "object", "required": ["approved"], "properties": {"approved": {"type": "boolean"}}}

# No double holds the first, and a double forgets how the second was spelled.
EXACT = {"id": 12345678901234567891, "price": 1.0}


def a_blocked_task_is_mended(visit: Visit) -> None:
    visit.register(
        "repair",
        step("first", "fail"),
        step("second", "fail", "first", result_schema={"type": "object", "required": ["id"]}),
        step("last", "echo", "second"),
    )
    task = visit.submit("repair", {"message": "the bank is down"}, "blocked_by_failures")
    steps = f"/v1/tasks/{task}/workflow_steps"
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("first failed, so the task is blocked")
    expect(visit.reasons).to_contain_text("the bank is down")

    visit.press("Retry", visit.reasons)
    visit.confirm("Retry", Reason="it is back")
    visit.rest.reach(task, "blocked_by_failures")
    operator = visit.rest.get(f"{steps}/first/audit")[1]["operator"]
    equal("who retried and why", (operator["name"], operator["reason"]), (visit.key, "it is back"))
    visit.press("Resolve", visit.reasons)
    visit.confirm("Resolve")

    expect(visit.reasons).to_contain_text("second failed")
    visit.press("Complete", visit.reasons)
    for text, refusal in [("{", "is not valid JSON"), ("{}", '"id"')]:
        visit.dialog.get_by_label("Result").fill(text)
        visit.press("Complete", visit.dialog)
        expect(visit.dialog.get_by_role("alert")).to_contain_text(refusal)
    visit.confirm("Complete", Result='{"id": 12345678901234567891}')
    expect(visit.status).to_have_text("Complete")
    equal("the result", visit.rest.get(f"{steps}/second")["results"]["result"], {"id": EXACT["id"]})


def a_task_ends_only_once_that_is_confirmed(visit: Visit) -> None:
    visit.register("end", step("book", "echo", compensate="echo"), step("pay", "fail", "book"))
    for label, verb, status, shown in [
        ("Cancel", "Cancel the task", "cancelled", "Cancelled"),
        ("Resolve task", "Resolve the task", "resolved_manually", "Resolved"),
        ("Give up", "Give up", "error", "Failed"),
    ]:
        visit.open(f"/tasks/{visit.submit('end', reaching='blocked_by_failures')}")
        visit.press(label)
        equal("the status while it asks", visit.shown_task()["status"], "blocked_by_failures")
        if label == "Give up":
            visit.dialog.get_by_label("First undo").check()
        visit.confirm(verb, Reason="not wanted")
        expect(visit.status).to_have_text(shown)
        equal("the status", visit.shown_task()["status"], status)
        expect(visit.reasons).to_contain_text(f"By {visit.key}: not wanted")
        expect(visit.main.get_by_role("button", name=label)).to_have_count(0)
    expect(visit.node("book:undo")).to_contain_class("good")


def running_again_keeps_every_digit(visit: Visit) -> None:
    visit.register("again", step("only", "echo"), identity_strategy="strict")
    first = visit.submit("again", EXACT, "complete")
    visit.open(f"/tasks/{first}")
    expect(visit.card("Context").locator("pre")).to_have_text('{ "id": 12345678901234567891, "price": 1.0 }')
    visit.press("Run again")
    visit.confirm("Run again")
    expect(visit.main).not_to_contain_text(first)
    equal("the new context", repr(visit.shown_task()["context"]), repr(EXACT))


def a_signal_is_sent_by_keyboard_alone(visit: Visit) -> None:
    keyboard = visit.page.keyboard

    def tab_to(target: Locator) -> None:
        target.wait_for()
        for _ in range(40):
            keyboard.press("Tab")
            if target.evaluate("(element) => element === document.activeElement"):
                return
        raise ExpectationError(f"Tab never reaches {target}")

    visit.register("keys", signal("approval", result_schema=APPROVAL), step("pay", "echo", "approval"))
    task = visit.submit("keys")
    visit.open(f"/tasks?namespace={visit.namespace}")
    tab_to(visit.main.get_by_role("link", name=f"{visit.namespace}/keys"))
    keyboard.press("Enter")
    expect(visit.node("pay")).to_be_visible()
    expect(visit.main).to_be_focused()

    send = visit.reasons.get_by_role("button", name="Send signal")
    tab_to(send)
    keyboard.press("Enter")
    expect(visit.dialog.get_by_label("approved")).to_be_focused()
    keyboard.press("Escape")
    expect(send).to_be_focused()
    keyboard.press("Space")
    expect(visit.dialog.get_by_label("approved")).to_be_focused()
    keyboard.type("f")
    tab_to(visit.dialog.get_by_label("Reason"))
    keyboard.press("Enter")
    expect(visit.status).to_have_text("Complete")
    result = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/approval")["results"]["result"]
    equal("the signal's data", result, {"approved": False})

    tab_to(visit.node("approval"))
    keyboard.press("Enter")
    expect(visit.card("Selected step")).to_contain_text('"approved": false')


CHECKS = [
    a_blocked_task_is_mended,
    a_task_ends_only_once_that_is_confirmed,
    running_again_keeps_every_digit,
    a_signal_is_sent_by_keyboard_alone,
]
