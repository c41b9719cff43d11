"""A pretend model with OpenAI's streaming API. GET /calls counts what it was asked. Usage: model.py PORT"""

import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

KEY = os.environ["AI_KEY"]
SECONDS_PER_WORD = 0.12
REFUNDED = (
    "I am sorry that your teapot arrived broken. The carrier confirms that the box was crushed on its way, so I have "
    "refunded the order in full. The money should be back on your card within five working days. You need not send "
    "anything back, and please take care with the pieces."
)

calls: list[str] = []


def think(messages: list[dict[str, Any]]) -> tuple[str, list[str]]:
    """What it says, and the tools that it calls."""
    outcomes = [json.loads(message["content"]) for message in messages if message["role"] == "tool"]
    if not outcomes:
        return "Let me look at the order and its parcel.", ["find_order", "track_parcel"]
    if "error" in outcomes[-1]:
        return "I am sorry, but I cannot refund that order. A colleague will write to you.", []
    if "refunded_cents" not in outcomes[-1]:
        return "The parcel was damaged, so I will ask for a refund.", ["refund"]
    return REFUNDED, []


def choices(messages: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    text, tools = think(messages)
    yield {"delta": {"role": "assistant"}}
    for word in re.findall(r"\S+\s*", text):
        time.sleep(SECONDS_PER_WORD)
        yield {"delta": {"content": word}}
    number = re.search("[0-9]{1,9}", messages[0]["content"])
    for index, name in enumerate(tools):
        function = {"name": name, "arguments": json.dumps({"order": int(number[0]) if number else 0})}
        call = {"index": index, "id": f"call_{len(messages)}_{index}", "type": "function", "function": function}
        yield {"delta": {"tool_calls": [call]}}
    yield {"delta": {}, "finish_reason": "tool_calls" if tools else "stop"}


class Model(BaseHTTPRequestHandler):
    # For chunks, without which a reply that is cut off would look whole.
    protocol_version = "HTTP/1.1"

    def do_GET(self) -> None:
        if self.path == "/calls":
            self.answer(200, {"calls": len(calls)})
        else:
            self.answer(404, {"error": {"message": "there is no such resource"}})

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.headers["Authorization"] != f"Bearer {KEY}":
            self.answer(401, {"error": {"message": "the key is wrong"}})
            return
        calls.append(request["model"])
        chunk = {"id": f"reply_{len(calls)}", "object": "chat.completion.chunk", "created": 1, "model": "support"}
        self.close_connection = True
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.send_header("Connection", "close")
        self.end_headers()
        with suppress(ConnectionError):  # The node may be killed meanwhile.
            for choice in choices(request["messages"]):
                self.send_chunk(f"data: {json.dumps(chunk | {'choices': [{'index': 0, **choice}]})}\n\n")
            self.send_chunk("data: [DONE]\n\n")
            self.send_chunk("")

    def send_chunk(self, text: str) -> None:
        self.wfile.write(f"{len(text.encode()):x}\r\n{text}\r\n".encode())

    def answer(self, status: int, reply: object) -> None:
        text = f"{json.dumps(reply)}\n".encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Model)
    print(f"The model is on port {server.server_port}", flush=True)
    server.serve_forever()
