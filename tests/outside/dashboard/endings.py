"""How a task with `finally` ends."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, finally_, signal, value


def a_cancel_runs_finally_and_a_forced_one_stops_it(visit: Visit) -> None:
    visit.register("closing", signal("go"), **finally_(signal("unlock")))
    visit.open(f"/tasks/{visit.submit('closing')}?step=unlock")
    expect(visit.reasons).to_contain_text("go is waiting")
    expect(visit.panel).to_contain_text("It is in finally, which runs when the task is about to end")
    visit.press("Cancel")
    expect(visit.dialog).to_contain_text("its finally runs before it ends")
    visit.confirm("Cancel the task")

    expect(visit.status).to_have_text("In finally")
    expect(visit.reasons).to_contain_text("The task is in its finally, and will end as cancelled")
    expect(visit.reasons).to_contain_text("unlock is waiting")
    expect(visit.page.locator(".heading .actions").get_by_role("button")).to_have_text(["Run again", "Cancel"])
    visit.press("Cancel")
    expect(visit.dialog).to_contain_text("their cleanup may stay undone")
    visit.confirm("Force the cancel", Reason="stuck")
    expect(visit.status).to_have_text("Cancelled")
    expect(visit.reasons).to_contain_text(f"By {visit.key}: stuck")
    expect(visit.node("unlock")).to_have_accessible_name("unlock: Cancelled")


def a_cancel_can_be_forced_before_finally_begins(visit: Visit) -> None:
    visit.register("dropped", signal("go"), **finally_(signal("unlock")))
    visit.open(f"/tasks/{visit.submit('dropped')}?step=unlock")
    expect(visit.reasons).to_contain_text("go is waiting")
    visit.press("Cancel")
    visit.dialog.get_by_label("Force it").check()
    visit.confirm("Cancel the task")
    expect(visit.status).to_have_text("Cancelled")
    expect(visit.panel).to_contain_text("It is in finally, which did not run")
    expect(visit.node("unlock")).to_have_accessible_name("unlock: Not taken")


def only_the_steps_of_finally_are_repaired_once_it_has_begun(visit: Visit) -> None:
    fails = "${{ 1 / context.zero }}"
    visit.register("late", value("work", fails, for_each="[1, 2, 3]"), **finally_(value("tidy", fails)))
    task = visit.submit("late", {"zero": 0}, "blocked_by_failures")
    visit.rest.succeed("POST", f"/v1/tasks/{task}/give_up", {"reason": "no use"})
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("will end as failed")
    expect(visit.reasons).to_contain_text("tidy failed, so the task is blocked")
    expect(visit.panel.locator("h2")).to_contain_text("tidy")
    expect(visit.reasons.get_by_role("button")).to_have_text(["Retry", "Complete", "Resolve", "Retry all"])
    expect(visit.main.get_by_role("button", name="Give up")).to_have_count(0)
    visit.press("Retry all")
    expect(visit.dialog).to_contain_text("Retry 1 failed step?")
    visit.confirm("Retry")
    visit.rest.reach(task, "blocked_by_failures")
    visit.press("Resolve", visit.reasons)
    visit.confirm("Resolve")
    expect(visit.status).to_have_text("Failed")
    equal("the status", visit.shown_task()["status"], "error")


CHECKS = [
    a_cancel_runs_finally_and_a_forced_one_stops_it,
    a_cancel_can_be_forced_before_finally_begins,
    only_the_steps_of_finally_are_repaired_once_it_has_begun,
]
