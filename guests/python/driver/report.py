"""What the user reads."""

import sys

WAYS_ROUND = (
    "Use a pure-Python package in its place, or in place of the one that needs it; "
    "or run the step outside the sandbox, with `worker:` in its template"
)


class BuildError(Exception):
    """A message that says what is wrong and how to fix it."""


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
