"""Ports at which no connection can be made."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def ports() -> Iterator[dict[str, str]]:
    """Yields their origins, by the name of the step's variable."""
    with socket.socket() as refusing, socket.create_server(("127.0.0.1", 0), backlog=0) as unanswering:
        # Bound, so that nothing else can listen there.
        refusing.bind(("127.0.0.1", 0))
        # One connection fills the backlog, and Linux then ignores the others.
        with socket.create_connection(unanswering.getsockname()):
            sockets = {"REFUSING_URL": refusing, "UNANSWERING_URL": unanswering}
            yield {name: f"http://127.0.0.1:{own.getsockname()[1]}" for name, own in sockets.items()}
