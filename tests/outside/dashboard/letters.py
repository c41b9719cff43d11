"""The dead-letter queue."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, step


def blocked(visit: Visit, name: str, number: int) -> list[str]:
    tasks = [visit.submit(name, {"message": "no funds"}) for _ in range(number)]
    for task in tasks:
        visit.rest.dlq_entry(task)
    return tasks


def a_dead_letter_is_annotated_and_retried(visit: Visit) -> None:
    visit.register("dead", step("pay", "fail"))
    [task] = blocked(visit, "dead", 1)
    entry = visit.rest.dlq_entry(task)["dlq_entry_uuid"]
    visit.open(f"/dlq?view=pending&namespace={visit.namespace}")
    expect(visit.rows).to_contain_text("pay: no funds")
    visit.press("Update")
    visit.confirm("Update", Notes="asked the bank")
    expect(visit.rows).to_contain_text("asked the bank")
    visit.press("Retry")
    visit.confirm("Retry")
    visit.rest.reach(task, "blocked_by_failures")
    equal("whether the task has a new entry", visit.rest.dlq_entry(task)["dlq_entry_uuid"] != entry, True)
    visit.follow("All entries")
    expect(visit.rows.locator(".badge")).to_have_text(["Pending", "Resolved"])
    expect(visit.rows.first).to_contain_text("asked the bank")


def changing_a_status_keeps_a_note_that_someone_saved_meanwhile(visit: Visit) -> None:
    visit.register("noted", step("pay", "fail"))
    [task] = blocked(visit, "noted", 1)
    visit.open(f"/dlq?view=pending&namespace={visit.namespace}")
    visit.press("Update")
    entry = visit.rest.dlq_entry(task)["dlq_entry_uuid"]
    visit.rest.succeed("PATCH", f"/v1/dlq/entry/{entry}", {"resolution_notes": "the card was stolen"})
    visit.dialog.get_by_label("Status").select_option("permanently_failed")
    visit.press("Update", visit.dialog)
    expect(visit.refusal).to_contain_text("with the note: the card was stolen")
    visit.confirm("Update")
    found = visit.rest.dlq_entry(task)
    wanted = ("PermanentlyFailed", "the card was stolen")
    equal("the entry", (found["resolution_status"], found["resolution_notes"]), wanted)


def a_page_that_empties_gives_way_to_the_one_before(visit: Visit) -> None:
    visit.register("many", step("pay", "fail"))
    tasks = blocked(visit, "many", 26)
    visit.log_in("viewer")
    visit.open(f"/dlq?view=pending&namespace={visit.namespace}")
    visit.follow("Next")
    expect(visit.rows).to_have_count(1)
    visit.rest.succeed("DELETE", f"/v1/tasks/{tasks[0]}")
    visit.refresh()
    expect(visit.rows).to_have_count(25)
    expect(visit.page).to_have_url(f"{visit.url}/ui/dlq?view=pending&namespace={visit.namespace}")
    visit.open("/components?offset=50")
    expect(visit.main.get_by_role("table")).to_contain_text("conformance")


def a_failed_undo_is_what_the_entry_and_the_page_name(visit: Visit) -> None:
    steps = [step("hotel", "echo", compensate="fail"), step("pay", "flaky", "hotel", retry={"max_attempts": 1})]
    visit.register("trip", *steps, on_failure="fail")
    task = visit.submit("trip", {"failures": 1, "message": "the hotel is closed"}, "blocked_by_failures")
    visit.rest.dlq_entry(task)
    visit.log_in("viewer")
    for view in ("", "pending"):
        visit.open(f"/dlq?view={view}&namespace={visit.namespace}")
        for text in ("An undo failed", "hotel:undo", "the hotel is closed"):
            expect(visit.rows).to_contain_text(text)
    visit.open(f"/tasks/{task}")
    titles = ["undoing has stopped", "hotel:undo failed, so the task is blocked", "Earlier, pay failed"]
    expect(visit.reasons.locator("strong")).to_contain_text(titles)
    expect(visit.panel.locator("h2")).to_contain_text("hotel:undo")


def failures_with_one_cause_are_one_row_with_one_retry(visit: Visit) -> None:
    visit.register("shop", step("pay", "fail"))
    visit.register("post", step("send", "fail"))
    paying, [sending] = blocked(visit, "shop", 3), blocked(visit, "post", 1)
    visit.open("/dlq")
    visit.main.get_by_label("Template").select_option(f"{visit.namespace}/")
    expect(visit.rows).to_contain_text(["3 tasks", "1 task"])
    visit.follow("3 tasks")
    expect(visit.rows).to_have_count(3)
    expect(visit.filters).to_contain_text(["template: shop", "step: pay"])
    visit.follow("By cause")
    visit.press("Retry")
    expect(visit.preview).to_contain_text("It acts on 3 tasks")
    visit.confirm("Retry")
    expect(visit.status).to_have_text("Complete")

    def resets(task: str, name: str) -> int:
        return [row["outcome"] for row in visit.rest.get(f"/v1/tasks/{task}/workflow_steps/{name}/audit")].count(
            "reset"
        )

    equal("the resets", [*(resets(task, "pay") for task in paying), resets(sending, "send")], [1, 1, 1, 0])


CHECKS = [
    a_dead_letter_is_annotated_and_retried,
    changing_a_status_keeps_a_note_that_someone_saved_meanwhile,
    a_page_that_empties_gives_way_to_the_one_before,
    a_failed_undo_is_what_the_entry_and_the_page_name,
    failures_with_one_cause_are_one_row_with_one_retry,
]
