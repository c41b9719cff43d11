"""Workers' queues, and the steps that run on them. The checks speak the workers' protocol themselves."""

import re
from urllib.parse import urlencode

from markup import OVERFLOW, STRAYS, marked
from playwright.sync_api import Locator, expect
from rest import equal
from visit import Visit, signal, step


def claim(visit: Visit, queue: str, worker: str) -> str:
    query = urlencode({"worker": worker, "wait": 20})
    [claimed] = visit.rest.succeed("POST", f"/v1/queues/{visit.namespace}/{queue}/claims?{query}")
    return f"/v1/claims/{claimed['claim']}"


def cells(visit: Visit, queue: str) -> Locator:
    return visit.main.get_by_role("row").filter(has_text=f"{queue}{visit.namespace}").get_by_role("cell")


def fact(within: Locator, name: str) -> Locator:
    return within.locator(f".facts > [data-key='{name}'] dd")


def a_queue_with_no_worker_stands_out_until_one_polls(visit: Visit) -> None:
    visit.register("photos", step("resize", "shop.resize", worker="images"))
    visit.register("mail", step("send", "shop.send", worker="emails"))
    tasks = [visit.submit(name) for name in ("photos", "photos", "mail")]
    sending = claim(visit, "emails", "mailer-1")
    warning = visit.reasons.locator(".notice.bad")

    for address in ("", "/queues"):
        visit.rest.succeed("POST", f"{sending}/heartbeat")
        visit.open(address)
        expect(warning).to_have_text([re.compile(f"No worker is polling images in {visit.namespace}.*is 2 steps")])
        expect(visit.main.get_by_role("row").filter(has_text=visit.namespace)).to_contain_text(["images", "emails"])
        expect(cells(visit, "images")).to_contain_text(["images", "No worker", "0", "2", " s"])
        expect(cells(visit, "emails")).to_contain_text(["emails", "Busy", "mailer-1", "1", "0"])

    resizing = claim(visit, "images", "gpu-1")
    expect(cells(visit, "images")).to_contain_text(["images", "Busy", "gpu-1", "1", "1"])
    expect(warning).to_have_count(0)
    for held in (sending, resizing, claim(visit, "images", "gpu-1")):
        visit.rest.succeed("POST", f"{held}/complete", {"result": {}})
    for task in tasks:
        visit.rest.reach(task, "complete")
    expect(cells(visit, "images")).to_have_count(0)


def a_waiting_step_says_whether_its_queue_has_a_worker(visit: Visit) -> None:
    others = [signal(name) for name in ("a", "b", "c")]
    visit.register("photos", *others, *(step(name, "shop.resize", worker="images") for name in ("resize", "crop")))
    first, second = visit.submit("photos"), visit.submit("photos")
    visit.open(f"/tasks?namespace={visit.namespace}")
    expect(visit.main.locator("tbody .badge")).to_have_text(["No worker"] * 2)

    visit.open(f"/tasks/{second}?step=resize")
    reason = "a worker, and no worker is polling images"
    expect(visit.status).to_have_text("No worker")
    expect(visit.reasons.locator(".notice.bad strong")).to_have_text([f"resize is waiting for {reason}"])
    expect(visit.node("resize")).to_contain_text("Waiting · no worker")
    expect(fact(visit.panel, "Waiting for")).to_have_text(reason)

    claim(visit, "images", "gpu-1")
    expect(visit.reasons.locator(".notice.bad")).to_have_count(0)
    expect(visit.status).not_to_have_text("No worker")
    expect(fact(visit.panel, "Waiting for")).to_have_text("a worker of images")
    visit.follow("images", visit.panel)
    expect(cells(visit, "images")).to_contain_text(["images", "Busy", "gpu-1"])
    for task in (first, second):
        visit.rest.succeed("DELETE", f"/v1/tasks/{task}")


def a_workers_step_has_a_queue_and_nothing_of_a_sandbox(visit: Visit) -> None:
    visit.register("mixed", step("price", "echo"), step("resize", "shop.resize", "price", worker="images"))
    visit.open(f"/templates/{visit.namespace}/mixed?step=resize")
    expect(visit.node("resize").locator(".expression")).to_have_text("worker images")
    expect(visit.card("resize").locator("dt")).to_have_text(["Handler", "Queue", "Attempts", "Depends on"])
    expect(fact(visit.card("resize"), "Queue")).to_have_text("images")

    task = visit.submit("mixed")
    failure = {"message": "out of memory", "retryable": False, "logs": [{"level": "warn", "message": "a large file"}]}
    visit.rest.succeed("POST", f"{claim(visit, 'images', 'gpu-1')}/fail", failure)
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("out of memory")
    expect(visit.node("resize").locator(".expression")).to_have_text("worker images")
    expect(visit.panel.locator("dt")).to_have_text(["Handler", "Queue", "Attempts", "Time"])
    expect(visit.panel.locator(".tabs a")).to_have_text(["Result", "Inputs", "Attempts", "Logs"])
    visit.follow("Logs", visit.panel)
    expect(visit.panel).to_contain_text("a large file")

    visit.press("Retry", visit.reasons)
    expect(visit.dialog.get_by_label("Reason")).to_be_visible()
    expect(visit.dialog.get_by_label("Fixed component")).to_have_count(0)
    visit.confirm("Retry")
    visit.rest.succeed("POST", f"{claim(visit, 'images', 'gpu-2')}/complete", {"result": {}})
    expect(visit.status).to_have_text("Complete")
    visit.follow("Attempts", visit.panel)
    expect(fact(visit.panel, "Worker")).to_have_text(["gpu-2", "gpu-1"])
    expect(visit.panel.get_by_role("button", name="Download recording")).to_have_count(0)
    visit.select("price")
    expect(visit.panel.locator("dt")).to_have_text(["Time", "Fuel", "Memory", "Component", "Node"])


def a_workers_name_stays_text_and_needs_the_permission(visit: Visit) -> None:
    visit.register("photos", step("resize", "shop.resize", worker="images"))
    task, name = visit.submit("photos"), marked("worker") + "w" * 60
    claim(visit, "images", name)
    visit.log_in("key-workers:read")
    sections = visit.page.get_by_role("navigation", name="Sections").get_by_role("link")
    expect(sections).to_have_text(["Overview", "Queues"])
    visit.page.set_viewport_size({"width": 360, "height": 740})
    for address in ("/queues", ""):
        visit.open(address)
        expect(cells(visit, "images")).to_contain_text([name])
        equal("the stray elements", visit.page.evaluate(STRAYS), 0)
        equal("the pixels that are off the screen", visit.page.evaluate(OVERFLOW), 0)
    visit.log_in("key-tasks:read")
    visit.open("/queues")
    expect(visit.main).to_contain_text("Not allowed")
    visit.rest.succeed("DELETE", f"/v1/tasks/{task}")


CHECKS = [
    a_queue_with_no_worker_stands_out_until_one_polls,
    a_waiting_step_says_whether_its_queue_has_a_worker,
    a_workers_step_has_a_queue_and_nothing_of_a_sandbox,
    a_workers_name_stays_text_and_needs_the_permission,
]
