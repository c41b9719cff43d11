"""A browser's tab on the dashboard, and a client to set the scene. It fails a check whose page misbehaves."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, ConsoleMessage, Locator, Request, expect
from rest import PATIENCE_SECONDS, VERSION, Rest, equal

PATIENCE_MS = PATIENCE_SECONDS * 1000 // 2
WIDE = {"width": 1280, "height": 900}

# The browser notes each refusal in its console. One that the page does not expect shows in the page.
REFUSAL = re.compile(r"Failed to load resource: the server responded with a status of 4[01][0-9]")

NOTE_VIOLATIONS = "addEventListener('securitypolicyviolation', (event) => console.error(event.violatedDirective))"

# As going back does, which is much quicker than loading every module again.
MOVE = "(address) => { history.pushState(null, '', address); dispatchEvent(new PopStateEvent('popstate')) }"
LOG_IN = "async (key) => (await import('/ui/assets/core/caller.js')).logIn(key)"


def step(name: str, handler: str | None = None, *dependencies: str, **more: Any) -> dict[str, Any]:
    return {"name": name, "dependencies": dependencies, **({"handler": handler} if handler else {}), **more}


def signal(name: str, *dependencies: str, **more: Any) -> dict[str, Any]:
    return step(name, None, *dependencies, type="signal", signal={"name": name}, **more)


def value(name: str, result: object, *dependencies: str, **more: Any) -> dict[str, Any]:
    return step(name, None, *dependencies, type="value", value=result, **more)


def group(name: str, *steps: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"name": name, "steps": steps, **more}


def finally_(*steps: dict[str, Any]) -> dict[str, Any]:
    return {"finally": steps}


class Visit:
    def __init__(self, browser: Browser, url: str, key: str, database_url: str, **options: Any) -> None:
        self.url, self.key = url.rstrip("/"), key
        self.browser, self.database_url = browser, database_url
        self.faults: list[str] = []
        self.page = browser.new_context(viewport=WIDE, reduced_motion="reduce", **options).new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.add_init_script(NOTE_VIOLATIONS)
        self.page.on("console", self._note_message)
        self.page.on("request", self._note_request)
        self.page.on("pageerror", lambda error: self.faults.append(f"uncaught: {error.stack}"))
        self.page.on("dialog", lambda dialog: self.faults.append(f"a script ran: {dialog.message}") or dialog.dismiss())
        self.page.goto(f"{self.url}/ui")
        self.settle()
        self.logged_in_as: str | None = None

    def _note_message(self, message: ConsoleMessage) -> None:
        is_refusal = REFUSAL.match(message.text) and "/v1/" in message.location["url"]
        if message.type in ("error", "warning") and not is_refusal:
            self.faults.append(f"console: {message.text}")

    def _note_request(self, request: Request) -> None:
        if not request.url.removeprefix("blob:").startswith(f"{self.url}/"):
            self.faults.append(f"an outside request: {request.url}")

    def begin(self) -> None:
        self.rest = Rest(self.url, self.key, "ui")
        self.namespace = self.rest.namespace
        self.page.set_viewport_size(WIDE)
        if self.logged_in_as != self.key:
            self.log_in(self.key)

    def end(self) -> None:
        equal("what the page did wrong", self.faults, [])

    def forgive(self, text: str) -> None:
        """For a check that makes requests fail, which the browser notes in its console."""
        self.faults[:] = [fault for fault in self.faults if text not in fault]

    @contextmanager
    def another_browser(self, **options: Any) -> Iterator["Visit"]:
        """For settings that a tab cannot take back, such as its time zone or its clock."""
        other = Visit(self.browser, self.url, self.key, self.database_url, **options)
        try:
            other.begin()
            yield other
            other.end()
        finally:
            other.page.context.close()

    def confine(self) -> None:
        """Goes on in the one namespace of the key `confined`, and with that key."""
        self.namespace = self.rest.namespace = "ui_confined"
        self.log_in("confined")

    def describe(self) -> str:
        return f"at {self.page.url}, with the faults {self.faults}:\n{self.page.locator('body').inner_text()[:3000]}"

    def log_in(self, key: str) -> None:
        self.page.evaluate(LOG_IN, key)
        self.open("")
        expect(self.page.get_by_role("button", name="Log out")).to_contain_text(key)
        self.logged_in_as = key

    def open(self, address: str) -> None:
        self.page.evaluate(MOVE, f"/ui{address}")
        self.settle()

    def refresh(self) -> None:
        """Draws the page again now, as its timer would in a few seconds."""
        self.page.evaluate("async () => (await import('/ui/assets/core/router.js')).refresh()")

    def settle(self) -> None:
        self.page.wait_for_function("() => document.getElementById('app').ariaBusy === 'false'")

    def register(self, name: str, *steps: dict[str, Any], **more: Any) -> None:
        naming = {"namespace_name": self.namespace, "name": name, "version": VERSION}
        template = {**naming, "identity_strategy": "always_unique", "steps": steps, **more}
        self.rest.succeed("POST", "/v1/templates?component=conformance", template)

    def submit(self, name: str, context: object = None, reaching: str | None = None, **more: Any) -> str:
        request = {"namespace": self.namespace, "name": name, "context": context or {}, **more}
        task = self.rest.succeed("POST", "/v1/tasks", request)["task_uuid"]
        if reaching:
            self.rest.reach(task, reaching)
        return task

    def shown_task(self) -> Any:
        return self.rest.get(f"/v1/tasks/{self.page.locator('.subtitle code').inner_text()}")

    def step(self, task: str, name: str) -> Any:
        return self.rest.get(f"/v1/tasks/{task}/workflow_steps/{name}")

    def tasks(self, name: str) -> Any:
        return self.rest.get(f"/v1/tasks?namespace={self.namespace}&name={name}&limit=100")["tasks"]

    @property
    def main(self) -> Locator:
        return self.page.get_by_role("main")

    @property
    def dialog(self) -> Locator:
        return self.page.get_by_role("dialog")

    @property
    def refusal(self) -> Locator:
        return self.dialog.get_by_role("alert")

    @property
    def preview(self) -> Locator:
        return self.card("Preview")

    @property
    def toast(self) -> Locator:
        return self.page.locator(".toast")

    @property
    def rows(self) -> Locator:
        return self.main.locator("tbody tr")

    @property
    def filters(self) -> Locator:
        return self.main.get_by_role("navigation", name="Filters").locator(".chip")

    def search(self, text: str) -> None:
        box = self.main.get_by_label("Search tasks")
        box.fill(text)
        box.press("Enter")
        expect(box).to_have_value("")

    @property
    def reasons(self) -> Locator:
        return self.page.locator(".reasons")

    @property
    def status(self) -> Locator:
        return self.page.locator("h1").get_by_role("status")

    def card(self, title: str) -> Locator:
        return self.page.get_by_role("region", name=title, exact=True)

    def node(self, name: str) -> Locator:
        return self.card("Graph").get_by_role("link", name=f"{name}: ")

    def box(self, name: str) -> Locator:
        return self.card("Graph").get_by_role("group", name=name, exact=True)

    @property
    def panel(self) -> Locator:
        return self.card("Selected step")

    def select(self, name: str) -> None:
        self.node(name).click()
        self.settle()

    def press(self, label: str, within: Locator | None = None) -> None:
        (within or self.main).get_by_role("button", name=label, exact=True).click()

    def follow(self, label: str, within: Locator | None = None) -> None:
        (within or self.main).get_by_role("link", name=label, exact=True).click()
        self.settle()

    def confirm(self, verb: str, **fields: str) -> None:
        for label, text in fields.items():
            self.dialog.get_by_label(label).fill(text)
        self.press(verb, self.dialog)
        self.dialog.wait_for(state="detached")
