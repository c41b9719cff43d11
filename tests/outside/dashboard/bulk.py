"""Acting on all the tasks that match a filter."""

import re

from playwright.sync_api import Route, expect
from rest import equal
from visit import Visit, signal


def statuses(visit: Visit, tasks: list[str]) -> list[str]:
    return [visit.rest.get(f"/v1/tasks/{task}")["status"] for task in tasks]


def a_bulk_cancel_takes_no_more_tasks_than_it_showed(visit: Visit) -> None:
    visit.register("held", signal("go"))
    spared, red = visit.submit("held"), [visit.submit("held", tags=["red"]) for _ in range(2)]
    visit.open(f"/tasks?namespace={visit.namespace}&tag=red&minutes=60")
    visit.press("Cancel all")
    expect(visit.preview).to_contain_text("It acts on 2 tasks")
    red.append(visit.submit("held", tags=["red"]))
    visit.press("Cancel the tasks", visit.dialog)
    expect(visit.refusal).to_contain_text("More tasks match now")
    expect(visit.preview).to_contain_text("It acts on 3 tasks")
    visit.confirm("Cancel the tasks", Reason="a test order")
    expect(visit.status).to_have_text("Complete")
    expect(visit.card("Progress")).to_contain_text("3 / 3")
    equal(
        "which are cancelled", [each == "cancelled" for each in statuses(visit, [spared, *red])], [False] + [True] * 3
    )
    visit.open("/bulk")
    expect(visit.rows.first).to_contain_text(f"Cancel 3 tasks{visit.key}: a test order")
    expect(visit.rows.first).to_contain_text("tag: red")


def a_bulk_signal_lists_the_tasks_that_refused_it(visit: Visit) -> None:
    visit.register("asks", signal("go"))
    visit.register("deaf", signal("other"))
    asking, deaf = visit.submit("asks"), visit.submit("deaf")
    visit.open(f"/tasks?namespace={visit.namespace}")
    visit.press("Signal all")
    visit.confirm("Send", Signal="go", Data='{"id": 12345678901234567891}')
    expect(visit.status).to_have_text("Complete")
    expect(visit.rows).to_contain_text([f"{deaf[-8:]}Refused"])
    expect(visit.rows).to_contain_text("other")
    visit.rest.reach(asking, "complete")
    equal("the data", visit.step(asking, "go")["results"]["result"], {"id": 12345678901234567891})


def a_running_bulk_action_can_be_stopped(visit: Visit) -> None:
    visit.register("held", signal("go"))
    _, bulk = visit.rest.send("POST", "/v1/bulk/cancel", {"filter": {"ids": [visit.submit("held")]}})
    # A real one is over in a moment.
    shown = {**bulk, "status": "running", "total": 900, "done": 300, "refused": 0, "ended_at": None}

    address = re.compile(f"/v1/bulk/{bulk['id']}($|[?])")

    def answer(route: Route) -> None:
        if route.request.method == "DELETE":
            shown["status"] = "stopped"
        route.fulfill(json=shown)

    visit.page.route(address, answer)
    visit.open(f"/bulk/{bulk['id']}")
    expect(visit.card("Progress")).to_contain_text("300 / 900")
    visit.press("Stop")
    expect(visit.dialog).to_contain_text("at most 600")
    visit.confirm("Stop")
    expect(visit.status).to_have_text("Stopped")
    visit.open("/bulk")
    visit.page.unroute(address)


def an_empty_filter_must_be_meant_and_stays_within_a_confined_keys_namespace(visit: Visit) -> None:
    visit.register("held", signal("go"))
    outside = visit.submit("held", tags=["everywhere"])
    visit.confine()
    visit.register("held", signal("go"))
    inside = visit.submit("held", tags=["everywhere"])
    visit.open("/tasks")
    visit.search("everywhere")
    expect(visit.rows.locator("code")).to_have_text([inside[-8:]])
    visit.follow("search: everywhere")
    visit.press("Cancel all")
    expect(visit.preview).to_contain_text("It acts on 1 task.")
    visit.press("Cancel the tasks", visit.dialog)
    expect(visit.dialog.get_by_label("I mean every task")).to_be_focused()
    visit.dialog.get_by_label("I mean every task").check()
    visit.confirm("Cancel the tasks")
    expect(visit.status).to_have_text("Complete")
    equal("which are cancelled", [each == "cancelled" for each in statuses(visit, [outside, inside])], [False, True])


CHECKS = [
    a_bulk_cancel_takes_no_more_tasks_than_it_showed,
    a_bulk_signal_lists_the_tasks_that_refused_it,
    a_running_bulk_action_can_be_stopped,
    an_empty_filter_must_be_meant_and_stays_within_a_confined_keys_namespace,
]
