"""What a task's page shows."""

from pathlib import Path

from playwright.sync_api import expect
from rest import equal
from visit import Visit, signal, step


def a_task_updates_live_and_dims_the_path_not_taken(visit: Visit) -> None:
    visit.register(
        "live",
        signal("go"),
        step("choose", "route", "go", type="decision"),
        step("left", "echo", "choose"),
        step("right", "echo", "choose"),
    )
    task = visit.submit("live", {"route": ["left"]})
    visit.open(f"/tasks/{task}")
    expect(visit.reasons).to_contain_text("go is waiting for the signal go")
    expect(visit.node("left")).to_have_accessible_name("left: Undecided")
    expect(visit.card("Context")).to_contain_text('"left"')
    visit.node("right").focus()

    visit.rest.succeed("POST", f"/v1/tasks/{task}/signals/go", {})
    expect(visit.status).to_have_text("Complete")
    expect(visit.node("left")).to_contain_class("good")
    expect(visit.node("right")).to_have_accessible_name("right: Not taken")
    expect(visit.node("right")).to_contain_class("dimmed")
    expect(visit.node("right")).to_be_focused()
    expect(visit.reasons).to_be_empty()
    expect(visit.card("Timeline").locator(".lane-name")).to_have_text(["go", "choose", "left"])
    expect(visit.card("Timeline").locator(".lane-track .ran")).to_have_count(2)


def a_step_shows_its_inputs_attempts_logs_and_recording(visit: Visit) -> None:
    retry = {"max_attempts": 2, "backoff_base_ms": 1}
    visit.register("told", step("count", "count"), step("pay", "flaky", "count", retry=retry, record="always"))
    task = visit.submit("told", {"items": 4, "every": 2, "failures": 1}, "complete")
    visit.open(f"/tasks/{task}?step=count")
    panel = visit.card("Selected step")
    expect(panel).to_contain_text("Checkpoint: 4 items")
    used = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/count")["results"]["metadata"]
    for text in (f"Fuel{used['fuel_used']:,}", "MiB", used["component"][7:19], '"total": 4'):
        expect(panel).to_contain_text(text)

    visit.node("pay").click()
    expect(panel).to_contain_text('"attempt": 2')
    for tab, texts in {
        "Inputs": ["From count", '"total": 4'],
        "Attempts": ["Attempt 2Succeeded", "failure 1 of 1", "lib.rs"],
        "Logs": ["attempt 1", "attempt 2"],
        "Calls": ["stepwell replay pay.recording"],
    }.items():
        visit.follow(tab, panel)
        for text in texts:
            expect(panel).to_contain_text(text)
    with visit.page.expect_download() as download:
        visit.press("Download recording")
    _, recording = visit.rest.send("GET", f"/v1/tasks/{task}/workflow_steps/pay/recording")
    equal("whether the file is the recording", Path(download.value.path()).read_bytes() == recording, True)


def an_outside_call_shows_its_answer(visit: Visit) -> None:
    # The server grants nothing, so the recording's answers are given here.
    calls = [
        ("GET https://pay.test", '{"Ok":{"status":402,"headers":[["a","b"]],"body":{"utf8":"pay up"}}}'),
        ("run on `shop`: select", '{"Err":{"code":"42601"}}'),
        ("read /imports/a", '{"Ok":"cut sho'),
        ("POST https://slow.test", None),
    ]
    rows = """async (calls) => {
        const { callRow } = await import("/ui/assets/task/calls.js");
        return calls.map(([asked, answer]) => callRow({ asked, answer }).textContent);
    }"""
    wanted = [
        "GET https://pay.test402a: b\n\npay up",
        'run on `shop`: selectFailed{\n  "code": "42601"\n}',
        'read /imports/a{"Ok":"cut sho',
        "POST https://slow.testNo answerThe run ended first.",
    ]
    equal("the calls", visit.page.evaluate(rows, [list(call) for call in calls]), wanted)


def a_batch_is_one_node_whose_workers_are_paged(visit: Visit) -> None:
    visit.register("batch", step("plan", "plan", type="batchable"), step("work", "work", "plan", type="batch_worker"))
    task = visit.submit("batch", {"items": 60, "batch_size": 1, "bad": [20, 30, 40, 50]}, "blocked_by_failures")
    visit.open(f"/tasks/{task}")
    expect(visit.card("Graph").locator(".node")).to_have_count(2)
    expect(visit.node("work")).to_have_accessible_name("work: 56 of 60 · 4 failed")
    expect(visit.reasons).to_contain_text("bad item 20")
    expect(visit.reasons).to_contain_text("1 more step failed")

    panel = visit.card("Selected step")
    names = panel.get_by_role("table").get_by_role("link")
    visit.follow("Next", panel)
    expect(names).to_have_text([f"work_{number:03}" for number in range(11, 21)])
    visit.follow("Failed 4", panel)
    expect(names).to_have_text(["work_021", "work_031", "work_041", "work_051"])
    visit.follow("work_051", panel)
    expect(panel).to_contain_text("bad item 50")

    visit.press("Retry all")
    visit.confirm("Retry")
    audit = visit.rest.get(f"/v1/tasks/{task}/workflow_steps/work_051/audit")
    equal("the resets of the last worker", [row["outcome"] for row in audit].count("reset"), 1)


def the_time_that_a_batch_was_blocked_is_not_drawn_as_a_run(visit: Visit) -> None:
    visit.register("held", step("plan", "plan", type="batchable"), step("work", "work", "plan", type="batch_worker"))
    # The graph has the history of every worker of the first, and not of the second.
    for items in (3, 14):
        task = visit.submit("held", {"items": items, "batch_size": 1, "bad": [0]}, "blocked_by_failures")
        visit.open(f"/tasks/{task}")
        visit.press("Resolve", visit.reasons)
        visit.confirm("Resolve")
        expect(visit.status).to_have_text("Complete")
        expect(visit.card("Timeline").locator(".lane[data-key=work] .span").last).to_contain_class("blocked")


def a_result_by_hand_and_an_early_signal_leave_their_traces(visit: Visit) -> None:
    visit.register("traced", step("pay", "fail"), signal("ship", "pay"))
    task = visit.submit("traced", reaching="blocked_by_failures")
    visit.open(f"/tasks/{task}?step=ship")
    visit.press("Send signal", visit.panel)
    expect(visit.dialog).to_contain_text("The step is not waiting yet")
    visit.confirm("Send", Data='{"by": "van"}', Reason="packed")
    expect(visit.card("Signals")).to_contain_text("shipSent early, not taken")
    expect(visit.card("Signals")).to_contain_text(f"By {visit.key}: packed")
    visit.press("Complete", visit.reasons)
    visit.confirm("Complete", Reason="paid in cash")
    visit.rest.reach(task, "complete")

    visit.log_in("viewer")
    visit.open(f"/tasks/{task}?step=pay")
    expect(visit.card("Signals").locator(".badge")).to_have_text("Taken")
    expect(visit.node("pay")).to_have_accessible_name("pay: Completed by hand")
    expect(visit.panel).to_contain_text(f"This result was given by handBy {visit.key}: paid in cash")
    visit.follow("Attempts", visit.panel)
    expect(visit.panel.locator(".runs .badge")).to_have_text(["Completed by hand", "Failed"])


def it_says_why_a_task_is_not_moving(visit: Visit) -> None:
    an_hour = {"max_attempts": 2, "backoff_base_ms": 3_600_000, "max_backoff_ms": 3_600_000}
    visit.register("fails", step("pay", "fail"))
    visit.register(
        "waits",
        step("nap", type="sleep", sleep={"duration": "3h"}),
        step("again", "flaky", retry=an_hour),
        step("child", type="task", task={"template": f"{visit.namespace}/fails"}),
    )
    visit.open(f"/tasks/{visit.submit('waits', {'failures': 1})}")
    for text in (
        "nap is waiting for the end of its sleep",
        "The wait ends in 3 h",
        "again failed attempt 1 of 2, and is tried again in",
        "failure 1 of 1",
        "Repair the child",
    ):
        expect(visit.reasons).to_contain_text(text)
    facts = visit.card("Selected step").locator(".facts")
    expect(facts).to_contain_text("Attempts1 of 2")
    visit.node("nap").click()
    expect(facts).not_to_contain_text("Attempts")

    visit.open(f"/tasks/{visit.submit('fails', run_at='2999-01-01T00:00:00Z')}")
    expect(visit.reasons).to_contain_text("The task is waiting for its time to start")
    visit.open("/tasks/00000000-0000-7000-8000-000000000000")
    expect(visit.main).to_contain_text("Not found")


CHECKS = [
    a_task_updates_live_and_dims_the_path_not_taken,
    a_step_shows_its_inputs_attempts_logs_and_recording,
    an_outside_call_shows_its_answer,
    a_batch_is_one_node_whose_workers_are_paged,
    the_time_that_a_batch_was_blocked_is_not_drawn_as_a_run,
    a_result_by_hand_and_an_early_signal_leave_their_traces,
    it_says_why_a_task_is_not_moving,
]
