"""Schedules, and times in other zones."""

from urllib.parse import parse_qs, urlparse

from playwright.sync_api import Locator, expect
from rest import equal
from visit import Visit, signal, step, value

CLIPPED = """(row) => [row.closest('.table'), ...row.querySelectorAll('.two-lines > *')]
    .filter((box) => box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight + 1)
    .map((box) => box.textContent)"""


def own_row(visit: Visit) -> Locator:
    return visit.rows.filter(has_text=visit.namespace)


def a_schedule_says_that_a_blocked_task_stops_it(visit: Visit) -> None:
    visit.register("stuck", step("pay", "fail"), schedules=[{"name": "leap", "cron": "0 0 29 2 *"}])
    visit.open("/schedules")
    visit.press("Run now", visit.main.get_by_role("row").filter(has_text=visit.namespace))
    visit.confirm("Run now")
    expect(visit.main).to_contain_text(f"{visit.namespace}/stuck/leap skips its times")


def a_schedule_is_paused_and_run(visit: Visit) -> None:
    visit.register("report", step("only", "echo"), schedules=[{"name": "leap", "cron": "0 0 29 2 *"}])
    visit.open("/schedules")
    row = visit.main.get_by_role("row").filter(has_text=visit.namespace)
    for verb, state in [("Pause", "Paused"), ("Run now", "Paused"), ("Resume", "Active")]:
        visit.press(verb, row)
        visit.confirm(verb)
        expect(row.locator(".badge")).to_have_text(state)
    [task] = visit.rest.get(f"/v1/tasks?namespace={visit.namespace}")["tasks"]
    expect(row).to_contain_text(task["task_uuid"][-8:])


def running_now_names_the_task_that_it_would_cancel(visit: Visit) -> None:
    visit.register("sync", signal("go"), schedules=[{"name": "leap", "cron": "0 0 29 2 *", "overlap": "replace"}])
    visit.open("/schedules")
    visit.press("Run now", own_row(visit))
    first = visit.rest.succeed("POST", f"/v1/schedules/{visit.namespace}/sync/leap/trigger")["task_uuid"]
    visit.press("Run now", visit.dialog)
    expect(visit.refusal).to_contain_text(f"Its last task is now {first[-8:]}")
    visit.press("Go back", visit.dialog)
    expect(own_row(visit)).to_contain_text(first[-8:])
    visit.press("Run now", own_row(visit))
    expect(visit.dialog).to_contain_text(f"This cancels its last task, {first[-8:]}")
    visit.confirm("Cancel it and run now")
    visit.rest.reach(first, "cancelled")


def a_backfill_counts_first_and_a_large_one_asks_again(visit: Visit) -> None:
    visit.register("daily", value("only", 1), schedules=[{"name": "noon", "cron": "0 12 * * *"}])
    visit.rest.succeed("POST", f"/v1/schedules/{visit.namespace}/daily/noon/pause")
    visit.open("/schedules")
    visit.press("Backfill", own_row(visit))
    start, end = visit.dialog.get_by_label("From"), visit.dialog.get_by_label("Both are included")
    start.fill("2024-01-01T00:00")
    end.fill("2024-12-31T00:00")
    expect(visit.preview.get_by_label("Start up to 365 tasks")).to_have_attribute("required", "")
    end.fill("2024-01-04T00:00")
    expect(visit.preview).to_contain_text("The period has 3 times")
    visit.confirm("Backfill")
    expect(visit.toast).to_have_text("Started 3 tasks.")
    equal("the tasks", len(visit.tasks("daily")), 3)


def a_typed_day_is_the_browsers_and_a_next_time_has_its_zone(visit: Visit) -> None:
    schedule = {"name": "leap", "cron": "30 9 29 2 *", "timezone": "Asia/Tokyo"}
    with visit.another_browser(timezone_id="America/Los_Angeles", locale="en-US") as west:
        west.register("zoned", value("only", 1), schedules=[schedule])
        west.open("/tasks")
        west.search("after:2020-12-25")
        equal("the time", parse_qs(urlparse(west.page.url).query)["created_after"], ["2020-12-25T08:00:00.000Z"])
        expect(west.filters).to_have_text(["after: Dec 25, 2020, 00:00 PST"])
        west.open("/schedules")
        expect(own_row(west)).to_contain_text("09:30 GMT+9")
        for width in (768, 860, 1024):
            west.page.set_viewport_size({"width": width, "height": 800})
            equal(f"what is cut off at {width} px", own_row(west).evaluate(CLIPPED), [])


CHECKS = [
    a_schedule_says_that_a_blocked_task_stops_it,
    a_schedule_is_paused_and_run,
    running_now_names_the_task_that_it_would_cancel,
    a_backfill_counts_first_and_a_large_one_asks_again,
    a_typed_day_is_the_browsers_and_a_next_time_has_its_zone,
]
