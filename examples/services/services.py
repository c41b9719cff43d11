"""Pretend services on one port: POST makes a resource, DELETE removes it, GET lists all. Usage: services.py PORT"""

import itertools
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

# Slow enough to watch.
LATENCY_SECONDS = 0.4

lock = threading.Lock()
numbers = itertools.count(1)
resources: dict[str, dict[str, Any]] = {}
paths_by_key: dict[str, str] = {}
keys_seen: set[str] = set()


def create(collection: str, body: dict[str, Any], key: str) -> tuple[int, object]:
    is_first_try = key not in keys_seen
    keys_seen.add(key)
    if key not in paths_by_key:
        if collection == "/mails" and is_first_try:
            return 503, {"error": "the mail service is busy"}
        if collection == "/holds" and body["card"] == "empty":
            return 402, {"error": "the card has no funds"}
        if collection == "/profiles" and any(made.get("nickname") == body["nickname"] for made in resources.values()):
            return 409, {"error": "that nickname is taken"}
        paths_by_key[key] = f"{collection}/{next(numbers)}"
        resources[paths_by_key[key]] = body
    return 201, {"path": paths_by_key[key]}


class Services(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        time.sleep(LATENCY_SECONDS)
        with lock:
            self.answer(*create(self.path, body, self.headers["Idempotency-Key"]))

    def do_DELETE(self) -> None:
        with lock:
            self.answer(404 if resources.pop(self.path, None) is None else 200, {})

    def do_GET(self) -> None:
        with lock:
            self.answer(200, resources)

    def answer(self, status: int, body: object) -> None:
        text = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        self.log_message("%s %s %s for %s", self.command, self.path, code, self.headers["X-Correlation-Id"])


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Services)
    print(f"The services are on port {server.server_port}", flush=True)
    server.serve_forever()
