"""A pretend back office: accounts, a card gateway, mail and a ledger. GET / shows its books. Usage: office.py PORT"""

import json
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

ACCOUNTS = [
    {"id": "bakery", "plan": "team", "seats": 3, "calls": 61_250, "tax_percent": "20"},
    {"id": "choir", "plan": "free", "seats": 1, "calls": 400, "tax_percent": "20"},
    {"id": "garage", "plan": "business", "seats": 8, "calls": 120_000, "tax_percent": "19"},
    {"id": "studio", "plan": "team", "seats": 2, "calls": 9_000, "tax_percent": "8.1"},
]
DECLINED = {"garage", "studio"}
POLLS_UNTIL_BOOKED = 3

mutex = threading.Lock()
owners_by_period: dict[str, str] = {}
# By idempotency key, so a request that is sent twice counts once.
books: dict[str, dict[str, Any]] = {"charges": {}, "mails": {}, "exports": {}}
polls: Counter[str] = Counter()


def respond(method: str, path: list[str], body: dict[str, Any], key: str) -> tuple[int, object]:
    match method, path:
        case "GET", [""]:
            return 200, {"locks": owners_by_period} | {name: list(book.values()) for name, book in books.items()}
        case "GET", ["accounts"]:
            return 200, [account | {"email": f"{account['id']}@example.com"} for account in ACCOUNTS]
        case "PUT", ["locks", period, owner]:
            is_owner = owners_by_period.setdefault(period, owner) == owner
            return (200, {}) if is_owner else (409, {"error": "another run has locked this period"})
        case "DELETE", ["locks", period, owner]:
            if is_owner := owners_by_period.get(period) == owner:
                del owners_by_period[period]
            return 200, {"released": is_owner}
        case "POST", ["charges"] if body["account"] in DECLINED:
            return 402, {"error": "the card was declined"}
        case "POST", [book] if book in books:
            books[book].setdefault(key, body)
            return 201, {"id": key}
        case "GET", ["exports", export] if export in books["exports"]:
            polls[export] += 1
            return 200, {"state": "booked" if polls[export] >= POLLS_UNTIL_BOOKED else "pending"}
    return 404, {"error": "there is no such resource"}


class Office(BaseHTTPRequestHandler):
    def answer(self) -> None:
        path = urlsplit(self.path).path.split("/")[1:]
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
        with mutex:
            status, reply = respond(self.command, path, body, self.headers["Idempotency-Key"])
            text = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PUT = do_DELETE = answer  # noqa: N815


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Office)
    print(f"The back office is on port {server.server_port}", flush=True)
    server.serve_forever()
