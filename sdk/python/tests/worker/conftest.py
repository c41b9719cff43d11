"""A scripted node, which hands out the claims that a test offers and notes all that a worker sends."""

import json
import select
import threading
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

TIMEOUT = 20


class Routes(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_POST(self):
        node, url = self.server, urlsplit(self.path)
        text = self.rfile.read(int(self.headers["Content-Length"] or 0))
        *_, claim, action = url.path.split("/")
        with node.changed:
            request = SimpleNamespace(claim=claim, action=action, query=dict(parse_qsl(url.query)), text=text)
            request.body, request.headers, request.port = (
                json.loads(text or "null"),
                self.headers,
                self.client_address[1],
            )
            request.method = self.command
            node.requests.append(request)
            scripted = node.answers[action]
            answer = scripted.pop(0) if scripted else (200, {})
            node.changed.notify_all()
        if action == "claims" and answer == (200, {}):
            answer = self.claims(request.query)
        if callable(answer):
            answer = answer()
        if answer is None:
            self.close_connection = True
            return
        status, body, headers = (*answer, {})[:3]
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response_only(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST  # noqa: N815

    def claims(self, query):
        node, count = self.server, int(query["max"])
        with node.changed:
            while query["wait"] != "0" and not node.changed.wait_for(lambda: node.offered, 0.02):
                if select.select([self.connection], [], [], 0)[0]:
                    return None
            taken, node.offered = node.offered[:count], node.offered[count:]
        return 200, taken

    def handle(self):
        with suppress(ConnectionError):
            super().handle()


class Node(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Routes)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.changed = threading.Condition()
        self.offered, self.requests = [], []
        self.answers = defaultdict(list)
        """By the path's last word. `None` hangs up, and a function is called."""

    @staticmethod
    def claim(handler, claim="c1", lease_seconds=15, **members):
        ids = dict.fromkeys(["task_uuid", "step_uuid", "correlation_id", "step_name"], "x")
        call = {"callable": handler, "method": "call", "resolver": None, "attempt": 1, "max_attempts": 3, **ids}
        call |= {"context": {}, "config": {}, "inputs": None, "checkpoint": None, "dependency_results": {}}
        return {"claim": claim, "lease_seconds": lease_seconds, "traceparent": None, "call": call | members}

    def offer(self, *arguments, **members):
        with self.changed:
            self.offered.append(self.claim(*arguments, **members))
            self.changed.notify_all()

    def sent(self, action, count=1):
        """Waits until there are that many."""

        def matching():
            return [request for request in self.requests if request.action == action]

        with self.changed:
            assert self.changed.wait_for(lambda: len(matching()) >= count, TIMEOUT), self.actions()
            return matching()

    def actions(self):
        return [request.action for request in self.requests if request.action != "claims"]


@pytest.fixture
def node(monkeypatch):
    with Node() as node:
        monkeypatch.setenv("STEPWELL_URL", node.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=node.serve_forever, args=[0.001]).start()
        yield node
        node.shutdown()


@pytest.fixture
def gate():
    """For a handler to wait at."""
    event = threading.Event()
    yield event
    event.set()
