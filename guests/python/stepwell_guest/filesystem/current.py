"""The current folder, which may be one that the C library cannot enter: the root, or a folder in memory."""

import os
import posixpath
import tempfile

_real_chdir, _real_getcwd = os.chdir, os.getcwd
_own: str | None = None


def is_own() -> bool:
    return _own is not None


def getcwd() -> str:
    return _own or _real_getcwd()


def resolve(path: str) -> str:
    """Gives its plain form, which is still relative only if the C library can follow it."""
    if not posixpath.isabs(path) and (_own or _real_getcwd() == "/"):
        path = posixpath.join(getcwd(), path)
    return posixpath.normpath(path)


def enter_real(path: str) -> None:
    global _own
    _real_chdir(path)
    _own = None


def enter_own(path: str) -> None:
    global _own
    if _real_getcwd() != "/":
        # A relative path that reaches the C library directly must not find a file of the folder before.
        _real_chdir(gone := tempfile.mkdtemp(dir="/tmp"))
        os.rmdir(gone)
    _own = path
