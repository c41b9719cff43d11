"""The form that submits a task sends what it shows, and sends it once."""

from playwright.sync_api import Route, expect
from rest import equal
from visit import Visit, value

BEYOND_A_DOUBLE = 2**53 + 1


def lose_the_answer(route: Route) -> None:
    route.fetch()
    route.abort()


def submitting_again_after_a_lost_answer_makes_one_task(visit: Visit) -> None:
    for strategy in ("always_unique", "strict"):
        visit.register(strategy, value("only", 1), identity_strategy=strategy)
        visit.open(f"/templates/{visit.namespace}/{strategy}")
        visit.page.route("**/v1/tasks", lose_the_answer, times=1)
        visit.press("Submit a task")
        visit.press("Submit", visit.dialog)
        expect(visit.refusal).to_contain_text("may or may not have been done")
        visit.press("Go back", visit.dialog)
        visit.press("Submit a task")
        visit.confirm("Submit")
        equal("the tasks", [task["task_uuid"] for task in visit.tasks(strategy)], [visit.shown_task()["task_uuid"]])

    # No key was added, so the template's own identity still refuses a repeat.
    visit.open(f"/templates/{visit.namespace}/strict")
    visit.press("Submit a task")
    with visit.page.expect_response("**/v1/tasks") as answer:
        visit.press("Submit", visit.dialog)
    equal("the answer to a repeat", answer.value.status, 409)
    visit.forgive("ERR_FAILED")


def a_form_keeps_line_breaks_and_digits_and_points_at_a_hidden_field(visit: Visit) -> None:
    wanted = {"letter": "Dear Ada,\r\nthanks\n", "account": BEYOND_A_DOUBLE, "limit": BEYOND_A_DOUBLE}
    properties = {
        "letter": {"type": "string", "default": wanted["letter"]},
        "account": {"enum": [1, BEYOND_A_DOUBLE]},
        "limit": {"$ref": "#/$defs/Limit"},
    }
    schema = {"properties": properties, "$defs": {"Limit": {"type": "integer", "default": BEYOND_A_DOUBLE}}}
    visit.register("exact", value("only", 1), input_schema={"type": "object", **schema})
    visit.open(f"/templates/{visit.namespace}/exact")
    visit.press("Submit a task")
    visit.dialog.get_by_label("account").select_option(label=str(BEYOND_A_DOUBLE))
    more, priority = visit.dialog.get_by_text("More options"), visit.dialog.get_by_label("Priority")
    more.click()
    priority.fill("500")
    more.click()
    visit.press("Submit", visit.dialog)
    expect(priority).to_be_focused()
    visit.confirm("Submit", Priority="5")
    equal("the context", visit.shown_task()["context"], wanted)


CHECKS = [
    submitting_again_after_a_lost_answer_makes_one_task,
    a_form_keeps_line_breaks_and_digits_and_points_at_a_hidden_field,
]
