"""What the user reads."""

import sys


class BuildError(Exception):
    """A message that says what is wrong and how to fix it."""


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
