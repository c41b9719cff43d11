"""What starts tasks from outside: triggers, and submissions in SQL."""

import json
import subprocess
import uuid

from markup import MARKUP, OVERFLOW, STRAYS
from playwright.sync_api import expect
from rest import equal
from visit import Visit, value


def submit_in_sql(visit: Visit, name: str, key: str) -> str:
    call = f"select stepwell.submit('{visit.namespace}/{name}', '{{}}', idempotency_key => '{key}')"
    command = ["psql", "--no-psqlrc", "--tuples-only", "--command", call, visit.database_url]
    return subprocess.check_output(command, text=True).strip()


def a_template_shows_its_webhooks_and_their_conditions(visit: Visit) -> None:
    when = f"event.payload.type == {json.dumps(MARKUP)}"
    triggers = [
        {
            "webhook": {"name": "pay", "verify": "stripe", "secret": "hook"},
            "when": when,
            "context": {"invoice": "${{ event.payload.id }}"},
        },
        {"webhook": {"name": "plain", "verify": "hmac_sha256", "secret": "hook", "id_header": "x-delivery"}},
        {"event": "order.*"},
    ]
    visit.register("paid", value("note", 1), triggers=triggers)
    visit.page.set_viewport_size({"width": 360, "height": 740})
    visit.open(f"/templates/{visit.namespace}/paid")
    items = visit.card("Triggers").get_by_role("listitem")
    expect(items.locator("header code")).to_have_text(["pay", "plain", "order.*"])
    pay, plain, event = items.all()
    expect(pay.locator("dd")).to_have_text(["stripe", "secret: hook", when])
    expect(pay.locator("pre")).to_contain_text('"invoice": "${{ event.payload.id }}"')
    always = ["Always", "The payload"]
    expect(plain.locator("dd")).to_have_text(["hmac_sha256", "x-signature", "x-delivery", "secret: hook", *always])
    expect(event.locator("dd")).to_have_text(always)
    hooks = f"{visit.url}/v1/hooks/{visit.namespace}"
    expect(items.locator(".command")).to_have_text([f"{hooks}/pay", f"{hooks}/plain"])
    equal("the stray elements", visit.page.evaluate(STRAYS), 0)
    equal("the pixels that are off the screen", visit.page.evaluate(OVERFLOW), 0)


def a_refused_submission_says_why_and_links_to_its_duplicate(visit: Visit) -> None:
    visit.register("order", value("note", 1))
    visit.open(f"/tasks/{submit_in_sql(visit, 'absent', 'order-1')}")
    expect(visit.status).to_have_text("Refused")
    expect(visit.reasons).to_contain_text(f"There is no template {visit.namespace}/absent")
    expect(visit.main.locator("button.button")).to_have_count(0)

    first = submit_in_sql(visit, "order", "order-2")
    visit.rest.reach(first, "complete")
    visit.open("/tasks")
    visit.main.get_by_role("searchbox").fill(submit_in_sql(visit, "order", "order-2"))
    visit.page.keyboard.press("Enter")
    expect(visit.status).to_have_text("Refused")
    visit.follow(first[-8:])
    expect(visit.status).to_have_text("Complete")

    visit.open(f"/tasks/{uuid.uuid4()}")
    expect(visit.main).to_contain_text("Not found")


CHECKS = [a_template_shows_its_webhooks_and_their_conditions, a_refused_submission_says_why_and_links_to_its_duplicate]
