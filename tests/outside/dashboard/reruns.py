"""Running tasks again from a step, one at a time and after a bad deploy."""

from playwright.sync_api import expect
from rest import equal, eventually
from visit import Visit, signal, step, value


def deploy(visit: Visit, factor: int) -> None:
    """`price` multiplies the order's value. An order that is `held` then waits for a signal."""
    multiply = {"callable": "multiply", "initialization": {"by": factor, "from": ["input"]}}
    visit.register(
        "order",
        step("reserve", "describe"),
        {**step("price", None, "reserve"), "handler": multiply},
        signal("approve", "price", when="context.held"),
        step("charge", "echo", "approve", capabilities={"http": ["https://chat.example.com"]}),
        value("total", "${{ steps.price.value }}", "charge"),
        search={"order_id": "/value"},
    )


def order(visit: Visit, number: int, is_held: bool) -> str:
    task = visit.submit("order", {"value": number, "held": is_held}, None if is_held else "complete")
    if is_held:
        eventually("the order to wait", lambda: visit.rest.get(f"/v1/tasks/{task}")["waiting_for"])
    return task


def price(visit: Visit, task: str) -> float:
    return visit.step(task, "price")["results"]["result"]["value"]


def an_ended_task_runs_again_as_a_linked_one_after_a_preview(visit: Visit) -> None:
    deploy(visit, 200)
    first = order(visit, 5, False)
    deploy(visit, 2)
    visit.open(f"/tasks/{first}?step=price")
    visit.press("Run again from here")
    expect(visit.card("Kept").locator("code")).to_have_text(["reserve"])
    expect(visit.card("Repeated").locator("code")).to_have_text(["charge", "price", "approve", "total"])
    expect(visit.card("Repeated").get_by_role("listitem").filter(has_text="Has effects")).to_contain_text(["charge"])
    visit.dialog.get_by_label("Revision").select_option(label="1.0.0, revision 2 (current)")
    expect(visit.preview).to_contain_text("A new, linked task goes on with 1.0.0, revision 2")
    visit.confirm("Run again", Reason="wrong price")
    expect(visit.status).to_have_text("Complete")
    second = visit.shown_task()["task_uuid"]
    equal("the prices", [price(visit, first), price(visit, second)], [1000, 10])

    visit.follow(first[-8:], visit.main.locator("[data-key='Rerun of']"))
    expect(visit.reasons).to_contain_text(f"This task was run again as {second[-8:]}")
    expect(visit.card("Reruns")).to_contain_text(f"By {visit.key}: wrong price")


def a_waiting_task_keeps_its_id_and_shows_what_was_replaced(visit: Visit) -> None:
    deploy(visit, 200)
    task = order(visit, 5, True)
    visit.register("order", value("other", 1))
    deploy(visit, 2)
    visit.open(f"/tasks/{task}?step=price")
    visit.press("Run again from here")
    visit.dialog.get_by_label("Revision").select_option(label="1.0.0, revision 2")
    expect(visit.preview.locator(".refusal")).to_contain_text("price")
    expect(visit.dialog.get_by_role("button", name="Run again")).to_be_disabled()
    visit.dialog.get_by_label("Revision").select_option(label="The current revision of its version")
    expect(visit.preview).to_contain_text("The task keeps its id")
    visit.confirm("Run again")
    expect(visit.panel).to_contain_text('"value": 10.0')
    equal("the task", visit.shown_task()["task_uuid"], task)
    expect(visit.card("Reruns").locator("details").filter(has_text="price")).to_contain_text('"value": 1000')
    visit.follow("Attempts", visit.panel)
    expect(visit.panel).to_contain_text('which a rerun has replaced{ "value": 1000')


def a_bad_deploy_is_rolled_back_and_its_tasks_run_again(visit: Visit) -> None:
    deploy(visit, 2)
    sound = order(visit, 1, False)
    deploy(visit, 200)
    ended, waiting = [order(visit, n, False) for n in (2, 3)], [order(visit, n, True) for n in (4, 5)]
    reserved = [visit.step(task, "reserve")["results"]["result"] for task in ended + waiting]

    visit.open(f"/templates/{visit.namespace}/order")
    visit.press("Roll back")
    for text in ("New tasks take 1.0.0, revision 1", "2 unended tasks", "- 200", "+ 2"):
        expect(visit.preview).to_contain_text(text)
    visit.confirm("Roll back", Reason="prices are 100 times too high")
    visit.follow("Tasks", visit.rows.filter(has_text="Withdrawn"))
    expect(visit.rows).to_have_count(4)
    visit.press("Run all again")
    visit.dialog.get_by_label("From step").fill("price")
    for text in ("It acts on 4 tasks", "Complete 2", "goes on with 1.0.0, revision 1", "chargeHas effects"):
        expect(visit.preview).to_contain_text(text)
    visit.confirm("Run again")
    expect(visit.status).to_have_text("Complete")
    expect(visit.card("Progress")).to_contain_text("4 / 4")
    expect(visit.rows.filter(has_text="Runs again as")).to_have_count(2)

    repaired = [visit.rest.get(f"/v1/tasks/{task}")["rerun_as"][0] for task in ended] + waiting
    for task in waiting:
        visit.rest.succeed("POST", f"/v1/tasks/{task}/signals/approve", {})
    for task in repaired:
        visit.rest.reach(task, "complete")
    totals = [visit.step(task, "total")["results"]["result"] for task in [sound, *repaired]]
    equal("the totals", totals, [2, 4, 6, 8, 10])
    equal("the first steps' results", [visit.step(task, "reserve")["results"]["result"] for task in repaired], reserved)


CHECKS = [
    an_ended_task_runs_again_as_a_linked_one_after_a_preview,
    a_waiting_task_keeps_its_id_and_shows_what_was_replaced,
    a_bad_deploy_is_rolled_back_and_its_tasks_run_again,
]
