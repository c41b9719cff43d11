"""Logging in and out, and what a login without a permission sees."""

from playwright.sync_api import expect
from rest import equal
from visit import Visit, signal, step


def a_login_opens_the_page_that_was_asked_for_and_a_logout_closes_it(visit: Visit) -> None:
    visit.register("secret", signal("go"))
    page, task = visit.page, visit.submit("secret", {"card": "4242"})
    page.context.clear_cookies()
    page.goto(f"{visit.url}/ui/tasks/{task}")
    credential = page.get_by_label("API key or token")
    expect(credential).to_be_focused()
    credential.fill("guess")
    credential.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not one of the server's keys")
    credential.fill(visit.key)
    credential.press("Enter")
    expect(visit.card("Context")).to_contain_text("4242")

    [cookie] = page.context.cookies()
    equal("the cookie's guards", (cookie.get("httpOnly"), cookie.get("sameSite")), (True, "Strict"))
    stored = page.evaluate("() => JSON.stringify([document.cookie, localStorage, sessionStorage])")
    equal("whether a script can read the key", visit.key in stored, False)
    unproven = page.evaluate("async (task) => (await fetch(`/v1/tasks/${task}`, { method: 'DELETE' })).status", task)
    equal("the answer to a change with only the cookie", unproven, 403)

    # A login that ends while a page is open takes the page away.
    page.context.clear_cookies()
    expect(credential).to_be_focused()
    credential.fill(visit.key)
    credential.press("Enter")
    page.get_by_role("button", name="Log out").click()
    visit.logged_in_as = None
    expect(credential).to_be_visible()
    expect(page.locator("body")).not_to_contain_text("4242")
    equal("the answer after a logout", page.request.get(f"{visit.url}/v1/tasks/{task}").status, 401)


def actions_and_pages_need_their_permissions(visit: Visit) -> None:
    visit.register("guarded", step("pay", "fail"), signal("go"), schedules=[{"name": "leap", "cron": "0 0 29 2 *"}])
    visit.register("blocked", step("pay", "fail"))
    visit.submit("blocked", reaching="blocked_by_failures")
    task = visit.submit("guarded", {"message": "only for steps:read"})
    buttons = visit.main.locator("button.button")
    sections = visit.page.get_by_role("navigation", name="Sections").get_by_role("link")
    visit.open(f"/tasks/{task}")
    expect(visit.reasons.get_by_role("button")).to_have_text(["Retry", "Complete", "Resolve", "Send signal"])

    visit.log_in("key-tasks:read")
    expect(sections).to_have_text(["Overview"])
    visit.open(f"/tasks/{task}")
    expect(visit.node("pay")).to_have_accessible_name("pay: Failed")
    expect(visit.card("Selected step")).to_contain_text("need the permission steps:read")
    expect(buttons).to_have_count(0)
    visit.open("/templates")
    expect(visit.main).to_contain_text("Not allowed")

    for permission, section, address in [
        ("templates:read", "Templates", f"/templates/{visit.namespace}/guarded"),
        ("schedules:read", "Schedules", "/schedules"),
        ("dlq:read", "Dead letters", "/dlq"),
    ]:
        visit.log_in(f"key-{permission}")
        expect(sections).to_have_text(["Overview", section])
        visit.open(address)
        expect(visit.main).to_contain_text(visit.namespace)
        expect(buttons).to_have_count(0)


def a_key_that_only_reads_sees_every_page_and_no_action(visit: Visit) -> None:
    for handler in ("echo", "fail"):
        visit.register("seen", step("pay", handler), schedules=[{"name": "leap", "cron": "0 0 29 2 *"}])
    task = visit.submit("seen", reaching="blocked_by_failures")
    visit.rest.dlq_entry(task)
    _, bulk = visit.rest.send("POST", "/v1/bulk/signal", {"filter": {"ids": [task]}, "name": "go", "data": {}})
    visit.log_in("viewer")
    own = f"namespace={visit.namespace}"
    for address, text in {
        f"/tasks?{own}": "1 task",
        f"/tasks/{task}": "pay failed",
        f"/dlq?{own}": "declined",
        f"/dlq?view=pending&{own}": "declined",
        f"/templates/{visit.namespace}/seen": "Changes",
        "/schedules": visit.namespace,
        f"/bulk/{bulk['id']}": "Signal 1 task",
    }.items():
        visit.open(address)
        expect(visit.main).to_contain_text(text)
        expect(visit.main.locator("button.button")).to_have_count(0)


def actions_with_no_login_are_recorded_as_the_dashboards(visit: Visit) -> None:
    visit.register("signed", signal("go"), signal("stay"))
    task = visit.submit("signed")
    nobody = {"is_required": False, "name": None, "permissions": [], "namespaces": None}
    visit.page.route("**/v1/login", lambda route: route.fulfill(json=nobody), times=1)
    visit.page.evaluate("async () => (await import('/ui/assets/core/caller.js')).forgetCaller()")
    visit.logged_in_as = None
    visit.open(f"/tasks/{task}?step=go")
    visit.press("Send signal", visit.panel)
    visit.confirm("Send", Reason="ready")
    expect(visit.card("Signals")).to_contain_text("By dashboard: ready")
    visit.press("Cancel")
    visit.confirm("Cancel the task", Reason="enough")
    expect(visit.reasons).to_contain_text("By dashboard: enough")
    visit.open(f"/templates/{visit.namespace}/signed")
    visit.press("Pause")
    visit.confirm("Pause")
    expect(visit.main.locator(".notice")).to_contain_text("By dashboard")


CHECKS = [
    a_login_opens_the_page_that_was_asked_for_and_a_logout_closes_it,
    actions_and_pages_need_their_permissions,
    a_key_that_only_reads_sees_every_page_and_no_action,
    actions_with_no_login_are_recorded_as_the_dashboards,
]
