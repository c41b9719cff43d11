"""One local server that answers as the services do whose clients are tested."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from . import chat, s3, services, stall, web
from .exchange import API_KEY, Reply, Request
from .s3 import AWS_SECRET_KEY

__all__ = ["API_KEY", "AWS_SECRET_KEY", "serving"]

# By the first part of the path.
ROUTES = {
    "openai": chat.openai,
    "anthropic": chat.anthropic,
    "v1": services.stripe,
    "slack": services.slack,
    "github": services.github,
    "bucket": s3.bucket,
    "echo": web.echo,
    "gzip": web.compressed,
    "status": web.status,
    "redirect": web.redirect,
    "stall": stall.stall,
}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        request = Request(self.command, self.path, self.headers, body)
        route = ROUTES.get(request.path.split("/")[1])
        reply = route(request) if route else Reply.json({"error": f"no route for {request.path}"}, 404)
        self.send_response(reply.status)
        for name, value in {**reply.headers, "transfer-encoding": "chunked"}.items():
            self.send_header(name, value)
        self.end_headers()
        for piece in [*filter(None, reply.pieces), b""]:
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece))

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer  # noqa: N815

    def log_message(self, *_: object, **__: object) -> None:
        pass


@contextmanager
def serving() -> Iterator[str]:
    """Yields its origin."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
