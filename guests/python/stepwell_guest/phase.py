"""Whether code is loading or a step is running. While a snapshot is taken, calling the host would trap."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from . import randomness

_TMP = "/tmp"
# Also those that code sets while it loads. Libraries look for settings at home, and `Path.home()` raises without one.
_own_variables = {b"HOME": _TMP.encode()}
_is_loading = False


def is_loading() -> bool:
    return _is_loading


@contextmanager
def loading() -> Iterator[None]:
    """Code loads as if there were no step, in both kinds of build, so what works in one also works in the other."""
    global _is_loading
    of_step = dict(os.environ)
    os.environ.clear()
    restore_process()
    # `tempfile` would try the folder out, and a build has none.
    tempfile.tempdir = tempfile.tempdir or _TMP
    _is_loading = True
    try:
        with randomness.noting_generators():
            yield
    finally:
        _is_loading = False
        tempfile.tempdir = None if tempfile.tempdir == _TMP else tempfile.tempdir
        _own_variables.update(variables())
        os.environ.clear()
        os.environ.update(of_step)


def variables() -> dict[bytes, bytes]:
    """What is behind `os.environ`, whose own methods would add a tenth to a small run's cost."""
    return os.environ._data  # type: ignore[attr-defined, no-any-return]


def restore_process() -> None:
    """componentize-py replaces a snapshot's variables with the step's, and leaves it no arguments."""
    variables().update(_own_variables | variables())
    # `argparse` and `runpy` count on a program's name.
    sys.argv[:] = ["handler"]
