"""Permissions, which WASI lacks: its `stat` gives none, which archives would keep, and its `chmod` does nothing."""

import errno
import os
import stat
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

_FIELDS = [name for name in dir(os.stat_result) if name.startswith("st_")]
_in_tuple = os.stat_result.__match_args__

# By device and inode.
_changed: dict[tuple[int, int], int] = {}


def install() -> None:
    for name in ("stat", "lstat", "fstat"):
        replace(name, with_permissions(getattr(os, name)))
    replace("chmod", _chmod)


def replace(name: str, function: Callable[..., Any]) -> None:
    """Puts it in `os`. Like a built-in function, it then takes no `self` when a class keeps it."""
    real = getattr(os, name)
    setattr(os, name, replacement := staticmethod(update_wrapper(function, real)))
    # `shutil` and others look a function up in these to learn what it can do.
    for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
        if real in able:
            able.add(replacement)


def forget_last_run() -> None:
    _changed.clear()


def with_permissions(real: Callable[..., os.stat_result]) -> Callable[..., os.stat_result]:
    def call(*arguments: Any, **options: Any) -> os.stat_result:
        found = real(*arguments, **options)
        permissions = _changed.get((found.st_dev, found.st_ino), 0o755 if stat.S_ISDIR(found.st_mode) else 0o644)
        by_name = {name: getattr(found, name) for name in _FIELDS if name not in _in_tuple}
        return os.stat_result((found.st_mode | permissions, *found[1:]), by_name)

    return call


def _chmod(path: Any, mode: int, **options: Any) -> None:
    """A run is alone in its `/tmp`, and acts there as root does, so to note the mode is all there is to do."""
    found = os.stat(path, **options)
    if stat.S_IMODE(mode) == stat.S_IMODE(found.st_mode):
        return
    if (
        isinstance(path, int)
        or options.get("dir_fd")
        or not f"{os.fsdecode(os.path.abspath(path))}/".startswith("/tmp/")
    ):
        raise OSError(errno.ENOTSUP, "a handler can set permissions only in /tmp; to copy, use `shutil.copyfile`", path)
    _changed[found.st_dev, found.st_ino] = stat.S_IMODE(mode)
