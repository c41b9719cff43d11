"""What a page says while the server does not answer."""

from playwright.sync_api import Route, expect
from visit import Visit, signal


def a_page_outlasts_a_server_that_is_away(visit: Visit) -> None:
    visit.register("held", signal("go"))
    task = visit.submit("held")
    visit.open(f"/tasks/{task}")
    refusal = {"error": {"code": "SERVICE_UNAVAILABLE", "message": "the database is away"}}
    visit.page.route("**/graph", lambda route: route.fulfill(status=503, json=refusal))
    visit.refresh()
    expect(visit.main).to_contain_text("the database is away")
    expect(visit.node("go")).to_be_visible()
    visit.rest.succeed("DELETE", f"/v1/tasks/{task}")
    visit.page.unroute("**/graph")
    expect(visit.status).to_have_text("Cancelled")
    expect(visit.main).not_to_contain_text("the database is away")
    visit.forgive("status of 503")


def a_server_that_hangs_is_announced_until_it_answers(visit: Visit) -> None:
    with visit.another_browser() as other:
        page, notice = other.page, other.page.locator("#lateness")
        page.clock.install()
        other.refresh()
        expect(other.card("Nodes")).to_contain_text("Alive")
        held: list[Route] = []
        page.route("**/v1/nodes", lambda route: held.append(route), times=1)
        with page.expect_request("**/v1/nodes"):
            page.clock.fast_forward(10_000)
        page.clock.fast_forward(5000)
        expect(notice).to_contain_text("What this page shows may be out of date")
        expect(page.locator(".page")).to_have_css("filter", "grayscale(1)")
        held[0].continue_()
        expect(notice).to_be_empty()


CHECKS = [a_page_outlasts_a_server_that_is_away, a_server_that_hangs_is_announced_until_it_answers]
