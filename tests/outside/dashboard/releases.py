"""Comparing, rolling back and retiring revisions, and deleting the components that they leave."""

from markup import MARKUP, STRAYS
from playwright.sync_api import expect
from rest import equal
from visit import Visit, value


def any_two_revisions_are_compared(visit: Visit) -> None:
    for result in (1, 2, MARKUP):
        visit.register("changed", value("only", result))
    visit.open(f"/templates/{visit.namespace}/changed")
    lines = visit.card("Changes").locator("pre")
    expect(lines).to_contain_text(["- 2", "<img src=x"])
    equal("the stray elements", visit.page.evaluate(STRAYS), 0)
    visit.main.get_by_label("Compare with").select_option(label="From 1.0.0, revision 1")
    expect(lines.first).to_have_text("- 1")


def a_rollback_is_refused_if_someone_has_deployed_since_its_preview(visit: Visit) -> None:
    for result in (1, 2):
        visit.register("raced", value("only", result))
    visit.open(f"/templates/{visit.namespace}/raced")
    visit.press("Roll back")
    expect(visit.preview).to_contain_text("It withdraws 1.0.0, revision 2.")
    visit.register("raced", value("only", 3))
    visit.press("Roll back", visit.dialog)
    expect(visit.refusal).to_contain_text("Nothing was done")
    expect(visit.preview).to_contain_text("revision 3")
    equal("the current revision", visit.rest.get(f"/v1/templates/{visit.namespace}/raced")["revision"], 3)


def a_version_is_retired_and_restored(visit: Visit) -> None:
    visit.register("old", value("only", 1))
    visit.open(f"/templates/{visit.namespace}/old")
    visit.press("Retire")
    expect(visit.preview).to_contain_text("No new task can start")
    visit.confirm("Retire")
    expect(visit.main).to_contain_text("This version is retired")
    expect(visit.main.get_by_role("button", name="Submit a task")).to_have_count(0)
    visit.open("/templates")
    expect(visit.rows.filter(has_text=visit.namespace)).to_contain_text("Retired")
    visit.follow(f"{visit.namespace}/old")
    visit.press("Restore")
    visit.confirm("Restore")
    visit.submit("old", reaching="complete")


def an_unused_component_is_deleted_by_its_name(visit: Visit) -> None:
    name = "spare"
    visit.open("/components?view=unused")
    expect(visit.main).not_to_contain_text("In use")
    visit.press("Delete", visit.rows.filter(has_text=name))
    expect(visit.dialog.get_by_role("heading")).to_contain_text(name)
    visit.confirm("Delete")
    expect(visit.main).not_to_contain_text(name)
    equal("the answer for it", visit.rest.send("GET", f"/v1/components/{name}")[0], 404)


CHECKS = [
    any_two_revisions_are_compared,
    a_rollback_is_refused_if_someone_has_deployed_since_its_preview,
    a_version_is_retired_and_restored,
    an_unused_component_is_deleted_by_its_name,
]
