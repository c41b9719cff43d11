"""A server that is too slow."""

import threading

from .exchange import Reply, Request


def stall(_: Request) -> Reply:
    """`/stall` never answers."""
    threading.Event().wait()
    return Reply([])
