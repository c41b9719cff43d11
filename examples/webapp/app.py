"""A signup form that submits a task, and a page that shows its progress. Usage: app.py PORT"""

import sys
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from string import Template
from urllib.parse import parse_qsl
from uuid import UUID, uuid4

from stepwell.client import ApiError, Client, ClientError, Step, Task

NAMESPACE, NAME = "services", "signup"
LONGEST_FORM = 4096
LAYOUT = Template(Path(__file__).with_name("layout.html").read_text(encoding="utf-8"))
HEADINGS = {"complete": "You are signed up", "error": "We could not sign you up"}

# It reads STEPWELL_URL and STEPWELL_API_KEY. The browser talks only to this application, and never has the key.
client = Client()


def form() -> str:
    return f"""<h1>Sign up</h1>
<form method="post" action="/signups">
  <label>Email <input name="email" type="email" required autofocus></label>
  <label>Nickname <input name="nickname" required></label>
  <input name="key" type="hidden" value="{uuid4()}">
  <button>Sign up</button>
</form>"""


def submit(fields: dict[str, str]) -> Task:
    """Each form has its own key, so sending one twice leads to the same task."""
    context, key = {name: fields.get(name, "") for name in ("email", "nickname")}, fields.get("key") or str(uuid4())
    try:
        return client.create_task(NAMESPACE, NAME, context, idempotency_key=key)
    except ApiError as error:
        if error.status != 409:
            raise
        return client.list_tasks(namespace=NAMESPACE, name=NAME, idempotency_key=key).tasks[0]


def find(task_id: str) -> Task | None:
    """Only signups: the key may be able to read other tasks too."""
    try:
        task = client.get_task(UUID(task_id))
    except ValueError:
        return None
    except ApiError as error:
        if error.status != 404:
            raise
        return None
    return task if (task.namespace, task.name) == (NAMESPACE, NAME) else None


def row(step: Step) -> str:
    problem = f"<br><small>{escape(step.error['message'])}</small>" if step.error else ""
    return f"<tr><th>{escape(step.name)}</th><td>{escape(step.current_state.replace('_', ' '))}{problem}</td></tr>"


def progress(task: Task) -> str:
    heading = HEADINGS.get(task.status, "This signup has stopped" if task.is_settled else "Signing you up")
    return f"""<h1>{heading}, {escape(task.context["nickname"])}</h1>
<progress aria-label="Steps done" value="{task.completed_steps}" max="{task.total_steps}"></progress>
<table>{"".join(row(step) for step in client.list_task_steps(task.task_uuid))}</table>
<p><a href="/">Sign up someone else</a></p>"""


class App(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        try:
            if self.path == "/":
                self.answer(200, form())
            elif task := find(self.path.removeprefix("/signups/")):
                self.answer(200, progress(task), {} if task.is_settled else {"Refresh": "1"})
            else:
                self.answer(404, "<h1>There is no such page</h1>")
        except ClientError as error:
            self.apologise(error)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if self.path != "/signups" or not length.isdecimal() or int(length) > LONGEST_FORM:
            self.answer(400, "<h1>That is not the signup form</h1>")
            return
        try:
            task = submit(dict(parse_qsl(self.rfile.read(int(length)).decode(errors="replace"))))
            self.answer(303, "", {"Location": f"/signups/{task.task_uuid}"})
        except ClientError as error:
            self.apologise(error)

    def apologise(self, error: ClientError) -> None:
        if isinstance(error, ApiError) and error.status == 400:
            # The form broke the template's `input_schema`.
            self.answer(400, f"{form()}<p role=alert>{escape(error.message)}</p>")
        else:
            self.log_error("%s", error)
            self.answer(503, "<h1>Please try again in a moment</h1>")

    def answer(self, status: int, content: str, headers: dict[str, str] | None = None) -> None:
        page = LAYOUT.substitute(content=content).encode()
        self.send_response(status)
        own = {
            "Content-Type": "text/html; charset=utf-8",
            "Content-Length": str(len(page)),
            "Cache-Control": "no-store",
        }
        for name, value in (own | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(page)


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), App)
    print(f"Open http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
