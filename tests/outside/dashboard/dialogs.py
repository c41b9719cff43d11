"""Dialogs say what will happen to the task as it is, and a write from a stale page is refused."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, group, signal, step, value


def cancelling_a_task_that_is_being_undone_warns_and_keeps_the_first_reason(visit: Visit) -> None:
    visit.register("trip", step("hotel", "echo", compensate="fail"), signal("go", "hotel"))
    task = visit.submit("trip")
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("go is waiting")
    visit.rest.succeed("DELETE", f"/v1/tasks/{task}?compensate=true&reason=overbooked")
    visit.rest.reach(task, "blocked_by_failures")
    visit.refresh()
    for label in ("Resolve task", "Give up", "Cancel"):
        visit.page.keyboard.press("Escape")
        visit.press(label, visit.page.locator(".heading"))
        expect(visit.dialog).to_contain_text(
            "drops the undos that are leftWhat these steps did then stays done: hotel."
        )
        expect(visit.dialog).to_contain_text("overbooked")
    visit.press("Cancel the task", visit.dialog)
    expect(visit.dialog.get_by_label("Drop the remaining undos")).to_be_focused()
    visit.dialog.get_by_label("Drop the remaining undos").check()
    visit.confirm("Cancel the task", Reason="undone by phone")
    expect(visit.status).to_have_text("Cancelled")
    for reason in ("overbooked", "undone by phone"):
        expect(visit.reasons).to_contain_text(reason)


def a_write_from_a_stale_page_is_refused_and_the_fresh_state_is_shown(visit: Visit) -> None:
    visit.register("raced", step("hotel", "echo", compensate="fail"), step("pay", "fail", "hotel"))
    task = visit.submit("raced", reaching="blocked_by_failures")
    visit.open(f"/tasks/{task}")
    visit.press("Resolve", visit.reasons)
    visit.rest.succeed("POST", f"/v1/tasks/{task}/retry", {"reason": "a colleague"})
    visit.rest.reach(task, "blocked_by_failures")
    visit.press("Resolve", visit.dialog)
    expect(visit.refusal).to_contain_text("Nothing was done")
    expect(visit.refusal).to_contain_text("The step is now Failed")
    equal("the step's state", visit.step(task, "pay")["current_state"], "error")
    visit.press("Go back", visit.dialog)

    visit.press("Cancel")
    visit.rest.succeed("POST", f"/v1/tasks/{task}/give_up", {"reason": "undo it all", "compensate": True})
    visit.rest.reach(task, "blocked_by_failures")
    visit.press("Cancel the task", visit.dialog)
    expect(visit.refusal).to_contain_text(f"The task is now Blocked By {visit.key}: undo it all")
    expect(visit.dialog.get_by_role("button", name="Cancel the task")).to_be_disabled()
    expect(visit.reasons).to_contain_text("hotel:undo failed")
    equal("what the task will end as", visit.shown_task()["undoing_to"], "error")


def completing_a_decision_offers_its_branches(visit: Visit) -> None:
    branches = [value(name, name, "route") for name in ("left", "right")]
    visit.register("fork", group("g", step("route", "fail", type="decision"), *branches))
    visit.open(f"/tasks/{visit.submit('fork', reaching='blocked_by_failures')}")
    visit.press("Complete", visit.reasons)
    expect(visit.dialog.locator(".checkbox")).to_have_text(["left", "right", "None: skip every branch"])
    visit.press("Complete", visit.dialog)
    expect(visit.refusal).to_contain_text("Choose the branches")
    visit.dialog.get_by_label("right").check()
    visit.confirm("Complete")
    expect(visit.status).to_have_text("Complete")
    expect(visit.node("left")).to_contain_text("Not taken")
    expect(visit.node("right")).to_contain_text("Complete")


def completing_a_plan_skips_its_workers_only_if_asked(visit: Visit) -> None:
    visit.register("rows", step("plan", "fail", type="batchable"), step("work", "work", "plan", type="batch_worker"))
    visit.open(f"/tasks/{visit.submit('rows', reaching='blocked_by_failures')}")
    visit.press("Complete", visit.reasons)
    expect(visit.dialog.get_by_label("Result")).to_have_value("")
    visit.dialog.get_by_label("Plan no batches").check()
    visit.confirm("Complete")
    expect(visit.status).to_have_text("Complete")


def retrying_all_skips_no_step_and_leaves_one_dead_letter(visit: Visit) -> None:
    visit.register("nine", step("plan", "plan", type="batchable"), step("work", "work", "plan", type="batch_worker"))
    task = visit.submit("nine", {"items": 9, "batch_size": 1, "bad": list(range(9))}, "blocked_by_failures")
    visit.open(f"/tasks/{task}")
    visit.press("Retry all")
    busy = {"error": {"code": "TOO_MANY", "message": "try later"}}
    visit.page.route("**/retry", lambda route: route.fulfill(status=409, json=busy), times=1)
    visit.press("Retry", visit.dialog)
    expect(visit.refusal).to_have_text("Try later")
    visit.confirm("Retry")
    visit.rest.reach(task, "blocked_by_failures")
    audits = [visit.rest.get(f"/v1/tasks/{task}/workflow_steps/work_00{number}/audit") for number in range(1, 10)]
    equal("each worker's resets", [[row["outcome"] for row in audit].count("reset") for audit in audits], [1] * 9)
    entries = visit.rest.get(f"/v1/dlq?namespace={visit.namespace}")
    equal("the entries", [entry["resolution_status"] for entry in entries], ["Pending", "ManuallyResolved"])


def a_dialog_ends_with_its_page_and_its_refusal_is_not_lost(visit: Visit) -> None:
    visit.register("open", signal("go"))
    task = visit.submit("open")
    visit.open("/templates")
    visit.open(f"/tasks/{task}")
    held = []
    visit.page.route("**/resolve", lambda route: held.append(route), times=1)
    visit.press("Resolve task")
    with visit.page.expect_request("**/resolve"):
        visit.press("Resolve the task", visit.dialog)
    visit.page.keyboard.press("Escape")
    expect(visit.dialog).to_have_count(0)
    held[0].fulfill(status=409, json={"error": {"code": "CONFLICT", "message": "it is too late"}})
    expect(visit.toast).to_have_text("Resolve this task: It is too late")

    visit.press("Cancel")
    visit.page.go_back()
    expect(visit.main.locator("h1")).to_have_text("Templates")
    expect(visit.dialog).to_have_count(0)

    visit.open(f"/tasks/{task}")
    visit.press("Cancel")
    visit.page.context.clear_cookies()
    visit.logged_in_as = None
    visit.refresh()
    expect(visit.page.get_by_label("API key or token")).to_be_focused()
    expect(visit.dialog).to_have_count(0)
    expect(visit.toast).to_contain_text("Your login has ended")


CHECKS = [
    cancelling_a_task_that_is_being_undone_warns_and_keeps_the_first_reason,
    a_write_from_a_stale_page_is_refused_and_the_fresh_state_is_shown,
    completing_a_decision_offers_its_branches,
    completing_a_plan_skips_its_workers_only_if_asked,
    retrying_all_skips_no_step_and_leaves_one_dead_letter,
    a_dialog_ends_with_its_page_and_its_refusal_is_not_lost,
]
