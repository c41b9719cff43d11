"""The API reference."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, value


def the_api_reference_has_the_dashboards_theme_and_login(visit: Visit) -> None:
    page = visit.page
    visit.register("any", value("only", 1))
    visit.press("Switch theme", page.locator("body"))
    page.goto(f"{visit.url}/api-docs/ui")
    expect(page.locator("html")).to_contain_class("dark-mode")
    expect(page.get_by_role("status")).to_contain_text(f"Requests are sent as {visit.key}")
    page.locator("#operations-tag-pauses").click()
    operation = page.locator("#operations-pauses-post_pauses_namespace")
    operation.click()
    expect(operation).to_contain_text("templates:pause")
    visit.press("Try it out", operation)
    operation.get_by_placeholder("namespace").fill(visit.namespace)
    with page.expect_response(f"**/v1/pauses/{visit.namespace}") as answer:
        visit.press("Execute", operation)
    equal("the answer to a write", answer.value.status, 200)
    visit.press("Switch theme", page.locator("body"))
    expect(page.locator("html")).not_to_contain_class("dark-mode")
    visit.follow("Dashboard", page.locator("body"))


CHECKS = [the_api_reference_has_the_dashboards_theme_and_login]
