"""Whether code is loading or a step is running. While a snapshot is taken, calling the host would trap."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from . import randomness

# Libraries look for their settings there, and `Path.home()` raises if there is none.
_own_variables = {"HOME": "/tmp"}
_is_loading = False


def is_loading() -> bool:
    return _is_loading


@contextmanager
def loading() -> Iterator[None]:
    """Code loads as if there were no step, in both kinds of build, so what works in one also works in the other."""
    global _is_loading
    of_step = dict(os.environ)
    os.environ.clear()
    add_own_variables()
    # `tempfile` would try the folder out, and a build has none.
    tempfile.tempdir = tempfile.tempdir or "/tmp"
    _is_loading = True
    try:
        with randomness.noting_generators():
            yield
    finally:
        _is_loading = False
        _own_variables.update(os.environ)
        os.environ.update(of_step)


def add_own_variables() -> None:
    """Those that the code set while it loaded. componentize-py replaces a snapshot's variables with the step's."""
    for name, value in _own_variables.items():
        os.environ.setdefault(name, value)
