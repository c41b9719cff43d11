"""Users' text stays text, and stays within a narrow screen."""

import json
from urllib.parse import quote, urlencode

from playwright.sync_api import expect
from rest import equal
from visit import Visit, finally_, group, signal, step, value

MARKUP = """</svg></title>"'><img src=x onerror=alert(1)><marquee>&amp;`#?%2F"""

STRAYS = "() => document.querySelectorAll('img[src=x], marquee, [onerror]').length"
OVERFLOW = "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"


def marked(field: str) -> str:
    return f"{field}{MARKUP}"


def markup_in_every_field_stays_text(visit: Visit) -> None:
    name, speaks, fails, waits = (marked(field) for field in ("name", "speaks", "fails", "waits"))
    properties = {marked("property"): {"description": marked("hint"), "enum": [marked("choice")]}}
    visit.register(
        name,
        step(speaks, "speak", description=marked("step")),
        step(waits, type="signal", signal={"name": "go"}),
        step(fails, "fail", speaks, waits),
        description=marked("description"),
        search={"said": "/message"},
        input_schema={"type": "object", "properties": properties},
        schedules=[{"name": "leap", "cron": "0 0 29 2 *"}],
    )
    labels = {field: marked(field) for field in ("initiator", "source_system", "reason", "idempotency_key")}
    task = visit.submit(name, {"message": marked("message"), "<marquee>": "w" * 300}, tags=[marked("tag")], **labels)
    who = {"by": marked("by"), "reason": marked("why")}
    visit.rest.succeed("POST", f"/v1/tasks/{task}/signals/go?{urlencode(who)}", {"<img src=x>": 1})
    visit.rest.reach(task, "blocked_by_failures")
    entry = visit.rest.dlq_entry(task)["dlq_entry_uuid"]
    visit.rest.succeed("PATCH", f"/v1/dlq/entry/{entry}", {"resolution_notes": marked("notes")})
    _, bulk = visit.rest.send("POST", "/v1/bulk/signal", {"filter": {"tag": [marked("tag")]}, "name": "go", **who})
    visit.rest.succeed("POST", f"/v1/tasks/{task}/give_up", who)
    visit.rest.succeed("POST", f"/v1/pauses/{visit.namespace}?{urlencode(who)}")

    def check(*texts: str) -> None:
        shown = visit.page.locator("body").text_content() or ""
        equal(f"what {visit.page.url} lacks", [text for text in texts if text not in shown], [])
        equal(f"the stray elements of {visit.page.url}", visit.page.evaluate(STRAYS), 0)
        equal(f"the pixels of {visit.page.url} that are off the screen", visit.page.evaluate(OVERFLOW), 0)

    visit.page.set_viewport_size({"width": 360, "height": 740})
    of_step = f"/tasks/{task}?step={quote(speaks, safe='')}"
    for address, texts in {
        f"/tasks/{task}": [name, speaks, fails, *labels.values(), *who.values(), marked("tag"), marked("message")],
        of_step: [marked("step")],
        f"{of_step}&tab=logs": [f"warn{marked('message')}"],
        f"/tasks/{task}?tab=attempts": [marked("message")],
        f"/tasks/{task}?tab=inputs": [f"From {waits}", "<img src=x>"],
        f"/tasks?{urlencode({'tag': marked('tag')})}": [
            name,
            f"tag: {marked('tag')}",
            marked("initiator"),
            f"said: {marked('message')}",
        ],
        f"/tasks?{urlencode({'status': '<marquee>'})}": ["<marquee>"],
        "/dlq?view=all": [name, fails, marked("message"), marked("notes")],
        "/bulk": [marked("tag"), *who.values()],
        f"/bulk/{bulk['id']}": [marked("tag"), *who.values()],
        "/schedules": [name],
        "/components": ["conformance"],
        "": ["Slowest steps"],
        "/templates": [name, marked("description")],
    }.items():
        visit.open(address)
        check(*texts)

    visit.follow(f"{visit.namespace}/{name}")
    check(speaks, marked("description"), *who.values())
    equal("the title", visit.page.title(), f"{visit.namespace}/{name} · Stepwell")
    visit.node(fails).click()
    expect(visit.card(fails)).to_be_visible()
    visit.press("Submit a task")
    expect(visit.dialog).to_be_visible()
    check(marked("property"), marked("hint"), marked("choice"))
    visit.confirm("Submit")


def markup_in_expressions_and_instances_stays_text(visit: Visit) -> None:
    literal, loop = json.dumps(MARKUP), marked("loop")
    never, items, until = f"{literal} == ''", f"[{literal}]", f"round == 2 || {literal} == ''"
    origin = "https://chat.example.com"
    visit.register(
        "marked",
        value("passed", 1, when=never),
        group(loop, value("<marquee>", "${{ item }}"), for_each=items),
        value("again", MARKUP, repeat={"until": until, "every": "3h"}),
        step("call", type="http", when="false", http={"url": f"{origin}/{MARKUP}"}, capabilities={"http": [origin]}),
        **finally_(signal("close", when=never)),
    )
    task = visit.submit("marked")
    visit.page.set_viewport_size({"width": 360, "height": 740})
    of_task, of_template = f"/tasks/{task}", f"/templates/{visit.namespace}/marked"
    for page, query, text in [
        (of_task, {"step": "passed"}, f"as {never} was false"),
        (of_task, {"step": loop}, f"For each{items}"),
        (of_task, {"step": f"{loop}.*", "worker": f"{loop}.0"}, f"{loop}.0.<marquee>Complete"),
        (of_task, {"step": f"{loop}.*.<marquee>", "worker": f"{loop}.0.<marquee>", "tab": "inputs"}, literal),
        (of_task, {"step": "again"}, f"Until{until}"),
        (of_template, {"step": "passed"}, f"When{never}"),
        (of_template, {"step": "again"}, literal),
        (of_template, {"step": "call"}, f"GET https://chat.example.com/{MARKUP}"),
    ]:
        visit.open(f"{page}?{urlencode(query)}")
        expect(visit.page.locator("#step")).to_contain_text(text)
        expect(visit.node("passed").locator(".expression")).to_contain_text('when "</svg></title>')
        equal(f"the stray elements of {visit.page.url}", visit.page.evaluate(STRAYS), 0)
        equal(f"the pixels of {visit.page.url} that are off the screen", visit.page.evaluate(OVERFLOW), 0)


def the_policy_refuses_text_as_markup(visit: Visit) -> None:
    attempt = "() => { try { document.createElement('p').innerHTML = '<b>' } catch (error) { return error.name } }"
    with visit.page.expect_console_message(lambda message: message.text == "require-trusted-types-for"):
        equal("what setting innerHTML throws", visit.page.evaluate(attempt), "TypeError")
    visit.faults.clear()


CHECKS = [
    markup_in_every_field_stays_text,
    markup_in_expressions_and_instances_stays_text,
    the_policy_refuses_text_as_markup,
]
