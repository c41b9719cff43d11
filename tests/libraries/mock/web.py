"""Routes for general HTTP clients."""

import gzip

from .exchange import Reply, Request


def echo(request: Request) -> Reply:
    """`/echo` tells what it got, and whether the key came with it."""
    headers = {name.lower(): value for name, value in request.headers.items()}
    seen = {"method": request.method, "query": request.query, "headers": headers, "has_key": request.has_key}
    return Reply.json({**seen, "body": request.body.decode(errors="replace")})


def compressed(_: Request) -> Reply:
    """`/gzip`"""
    headers = {"content-type": "application/json", "content-encoding": "gzip"}
    return Reply([gzip.compress(b'{"compressed": true}')], headers=headers)


def status(request: Request) -> Reply:
    """`/status/CODE`"""
    code = int(request.path.rpartition("/")[2])
    return Reply.json({"status": code}, code)


def redirect(_: Request) -> Reply:
    """`/redirect` leads to `/echo`."""
    return Reply([], 302, {"location": "/echo"})
