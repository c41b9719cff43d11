"""Finding tasks: the search box, the filters, and going back to a list."""

from playwright.sync_api import Locator, Route, expect
from rest import equal
from visit import Visit, signal, step, value


def ids(visit: Visit) -> Locator:
    return visit.rows.locator("code")


def a_task_is_found_by_its_order_number_or_its_short_id(visit: Visit) -> None:
    for name in ("order", "reorder"):
        visit.register(name, value("only", 1), search={"order_id": "/order"})
    first = visit.submit("order", {"order": 12345}, tags=["red", "big"])
    second = visit.submit("order", {"order": 67890}, tags=["red"])
    visit.log_in("viewer")
    visit.open("/tasks")
    visit.search("12345")
    expect(ids(visit)).to_have_text([first[-8:]])
    expect(visit.rows).to_contain_text("order_id: 12345")
    visit.search(second[-8:])
    expect(ids(visit)).to_have_text([second[-8:]])
    expect(visit.filters).to_have_text([f"search: {second[-8:]}"])

    visit.search(f"{visit.namespace}/")
    expect(visit.main).to_contain_text(f"the tasks of {visit.namespace}/order, {visit.namespace}/reorder.")
    visit.follow(f"{visit.namespace}/order")
    for tag in ("big", "red"):
        visit.search(f"tag:{tag}")
    expect(visit.filters).to_contain_text(["template: order", "tag: big", "tag: red"])
    expect(ids(visit)).to_have_text([first[-8:]])
    visit.follow("tag: big")
    expect(ids(visit)).to_have_count(2)
    visit.search("order_id=67890")
    expect(ids(visit)).to_have_text([second[-8:]])


def tasks_are_filtered_by_wait_failure_and_revision(visit: Visit) -> None:
    visit.register("mixed", signal("go"))
    waiting = visit.submit("mixed")
    visit.register("mixed", step("pay", "fail"))
    failed = visit.submit("mixed", reaching="blocked_by_failures")
    error_type = visit.step(failed, "pay")["results"]["error"]["error_type"]
    visit.open(f"/tasks?namespace={visit.namespace}")
    visit.main.get_by_label("Waiting for").select_option("signal")
    expect(ids(visit)).to_have_text([waiting[-8:]])
    visit.follow("waiting for: signal")
    for field, text, chip, task in [
        ("Failed step", "pay", "failed", failed),
        ("Error type", error_type, "error", failed),
        ("Revision", "1", "revision", waiting),
    ]:
        visit.main.get_by_label("Search by").select_option(label=field)
        visit.search(text)
        expect(ids(visit)).to_have_text([task[-8:]])
        visit.follow(f"{chip}: {text}")

    visit.search("revision:two")
    expect(visit.main).to_contain_text("The server refuses these filters")
    visit.follow("revision: two")
    expect(ids(visit)).to_have_count(2)


def a_search_of_contexts_has_a_period_and_says_if_it_was_cut_short(visit: Visit) -> None:
    visit.register("plain", value("only", 1))
    older, newer = (visit.submit("plain", {"note": f"parcel-77{end}"}) for end in "ab")
    visit.submit("plain", {"note": "another"})
    visit.open(f"/tasks?namespace={visit.namespace}")
    visit.search("parcel-77")
    visit.follow("Search the contexts")
    expect(visit.filters).to_contain_text(["context: parcel-77", "created: last 24 hours"])
    expect(ids(visit)).to_have_text([newer[-8:], older[-8:]])

    # Only seconds of scanning would cut it short.
    def cut_short(route: Route) -> None:
        answer = route.fetch().json()
        scan = {"is_cut_short": True, "searched_back_to": answer["tasks"][0]["created_at"], "continue_after": newer}
        route.fulfill(json={**answer, "tasks": answer["tasks"][:1], "scan": scan})

    visit.page.route("**/v1/tasks?*", cut_short, times=1)
    visit.refresh()
    expect(visit.main).to_contain_text("The search of contexts was cut short")
    visit.follow("Search further back")
    expect(ids(visit)).to_have_text([older[-8:]])
    expect(visit.main).not_to_contain_text("cut short")


def going_back_restores_the_scroll(visit: Visit) -> None:
    visit.register("long", value("only", 1))
    for _ in range(20):
        visit.submit("long")
    visit.open(f"/tasks?namespace={visit.namespace}")
    link = visit.rows.last.get_by_role("link")
    link.scroll_into_view_if_needed()
    top = visit.page.evaluate("scrollY")
    equal("whether the list is scrolled", top > 0, True)
    link.click()
    expect(visit.node("only")).to_be_visible()
    visit.page.go_back()
    expect(visit.rows).to_have_count(20)
    equal("the scroll", visit.page.evaluate("scrollY"), top)


CHECKS = [
    a_task_is_found_by_its_order_number_or_its_short_id,
    tasks_are_filtered_by_wait_failure_and_revision,
    a_search_of_contexts_has_a_period_and_says_if_it_was_cut_short,
    going_back_restores_the_scroll,
]
