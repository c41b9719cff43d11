"""A pretend payment API. Usage: PAY_KEY=... payments.py PORT"""

import json
import os
import secrets
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

charges: dict[str, dict[str, object]] = {}


class Payments(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        order = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.headers["Authorization"] != f"Bearer {os.environ['PAY_KEY']}":
            self.answer(401, {"error": "wrong key"})
        elif order["card"] == "stolen":
            self.answer(402, {"error": "declined"})
        else:
            fee = None if order["card"] == "gift" else order["cents"] * 3 // 100
            new: dict[str, object] = {"id": f"ch_{secrets.token_hex(6)}", "fee_cents": fee}
            self.answer(201, charges.setdefault(self.headers["Idempotency-Key"], new))

    def answer(self, status: int, body: dict[str, object]) -> None:
        text = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)


if __name__ == "__main__":
    server = HTTPServer(("127.0.0.1", int(sys.argv[1])), Payments)
    print(f"The payment API is on port {server.server_port}", flush=True)
    server.serve_forever()
