"""A release's example projects, deployed by today's binary with their own settings, as their READMEs run them."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from harness.checks import TIMEOUT_SECONDS, eventually, expect, expect_match
from harness.node import Node, node
from harness.postgres import postgres
from harness.process import daemon, run, scratch
from harness.release import QUICK_RUST, Release
from harness.task import Task

from .tree import with_todays_sdk

PAY_KEY = {"PAY_KEY": "sk_example_5be1"}

# The servers that examples call, with the ports that their files name.
SIDECARS = {"checkout": ("payments.py", "8099"), "services": ("services.py", "8098")}

# It has no handlers of its own.
PROJECT_OF = {"webapp": "services"}


@dataclass
class Example:
    release: Release
    node: Node
    folder: Path

    def submit(self, template: str, context: Any) -> Task:
        text = f"@{self.folder / context}" if isinstance(context, str) else json.dumps(context)
        return Task(self.node, self.node.cli("task", "submit", template, "--context", text)["task_uuid"])

    def expect_result(self, template: str, context: Any, result: Any) -> None:
        expect_match(template, {"status": "complete", "result": result}, self.submit(template, context).finish())


def approvals(example: Example) -> None:
    result = {"finalize": {"approved": True, "by": ["manager", "finance"]}}
    example.expect_result("expenses/approve", {"amount": 10000, "purpose": "a trade fair"}, result)


def checkout(example: Example) -> None:
    order = {"order": 1, "cents": 2500, "card": "visa"}
    example.expect_result("checkout/pay", order, {"book": {"payments": 1, "takings": 2500}})


def etl(example: Example) -> None:
    cents = {"americas": 4650, "asia": 15000, "europe": 8000}
    example.expect_result("etl/customers", {"day": "2030-01-31"}, {"summary": {"cents_by_region": cents}})
    expect_match("the rows loaded", 11, len((example.folder / "warehouse/2030-01-31.jsonl").read_text().splitlines()))


def expenses(example: Example) -> None:
    task = example.submit("expenses/reimburse", {"employee": "Ada", "cents": 4200})
    example.node.cli("task", "signal", task.id, "decided", "--data", '{"approved": true, "note": "enjoy"}')
    expect_match("the expense", {"result": {"settle": {"paid_cents": 4200, "note": "enjoy"}}}, task.finish())


def inventory(example: Example) -> None:
    result = {"report": {"total_value": "373501.26"}}
    example.expect_result("inventory/import", {"file": "stock.csv", "batch_size": 10}, result)


def nightly(example: Example) -> None:
    task = Task(example.node, example.node.cli("schedule", "trigger", "reports/sales/nightly")["task_uuid"])
    expect_match("the report", {"result": {"render": {"text": "paris: 3 orders, 189.50 EUR"}}}, task.finish())


def polyglot(example: Example) -> None:
    for name in ("python", "ruby", "rust", "typescript", "mixed"):
        example.expect_result(f"report/{name}", "context.json", {"render": {"text": "1. north 68%\n2. south 32%"}})


def services(example: Example) -> None:
    task = example.submit("services/payment", {"order": 1, "cents": 2500, "card": "visa"})
    example.node.cli("task", "signal", task.id, "shipped")
    expect_match("the payment", {"status": "complete"}, task.finish())


def shop(example: Example) -> None:
    for name, result in [
        ("fulfil", {"confirm": "Ada paid 52.50 for kettle and tea, due in 2 days"}),
        ("send_receipt", {"send": {"attempt": 3}}),
        ("audit_ledger", {"audit": {"checked": 40_000_000, "valid": 4_000_000}}),
    ]:
        example.expect_result(f"shop/{name}", f"contexts/{name}.json", result)


def trip(example: Example) -> None:
    example.expect_result("trips/book", {"nights": 2, "budget_cents": 60000}, {"pay": {"paid_cents": 50000}})
    too_dear = example.submit("trips/book", {"nights": 7, "budget_cents": 60000})
    too_dear.reach(task="error", **{"flight:undo": "complete", "hotel:undo": "complete"})


def webapp(example: Example) -> None:
    source = example.release.source
    env = {**example.node.client_variables, "PYTHONPATH": str(source / "sdk/python")}
    with daemon(sys.executable, "-B", source / "examples/webapp/app.py", "0", env=env) as app:
        browser = HTTPConnection("127.0.0.1", int(app.announced(r":(\d+)\n")), timeout=TIMEOUT_SECONDS)
        browser.request("POST", "/signups", "email=ada@example.com&nickname=ada&key=1")
        with browser.getresponse() as redirect:
            page = redirect.headers["location"]
        expect(page, f"the form got {redirect.status}")

        def shows_success() -> None:
            browser.request("GET", page)
            expect(b"You are signed up, ada" in browser.getresponse().read(), "the page never showed the signup")

        eventually(shows_success)


CHECKS: dict[str, Callable[[Example], None]] = {
    each.__name__: each
    for each in (approvals, checkout, etl, expenses, inventory, nightly, polyglot, services, shop, trip, webapp)
}


def names(release: Release) -> list[str]:
    return sorted(folder.name for folder in (release.source / "examples").iterdir() if folder.is_dir())


def _start_sidecar(stack: ExitStack, project: Path) -> None:
    script, usual_port = SIDECARS[project.name]
    port = stack.enter_context(daemon(sys.executable, "-B", project / script, "0", env=PAY_KEY)).announced(r"(\d+)\n")
    for file in [project / "server.toml", *project.glob("templates/*")]:
        file.write_text(file.read_text().replace(usual_port, port))


def check(name: str, release: Release, binary: Path) -> None:
    expect(name in CHECKS, f"the release has an example `{name}`; give it a check in {__file__}")
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        project = with_todays_sdk(release, "examples", folder) / PROJECT_OF.get(name, name)
        if project.name in SIDECARS:
            _start_sidecar(stack, project)
        database = stack.enter_context(postgres(folder / "postgres"))
        env = {"DATABASE_URL": database, "SHOP_DATABASE_URL": database, **PAY_KEY}
        if (project / "server.toml").exists():
            env["STEPWELL_CONFIG"] = str(project / "server.toml")
        server = stack.enter_context(node(binary, "serve", env=env))
        run(binary, "deploy", project, env={**server.client_variables, **QUICK_RUST})
        CHECKS[name](Example(release, server, project))
