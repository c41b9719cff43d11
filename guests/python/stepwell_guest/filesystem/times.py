"""A file's times, which the host lets a handler set only in `/tmp`."""

import errno
import os
import shutil
from typing import Any

from . import modes

_real_utime, _real_copystat = os.utime, shutil.copystat


def install() -> None:
    modes.replace("utime", _utime)
    vars(shutil).update(copystat=_copystat)


def _utime(path: Any, *arguments: Any, **options: Any) -> None:
    try:
        _real_utime(path, *arguments, **options)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        raise OSError(errno.ENOTSUP, "a handler can set a file's times only in /tmp", path) from None


def _copystat(src: Any, dst: Any, *, follow_symlinks: bool = True) -> None:
    """`copy2` promises only the metadata that can be kept, and `move` and `copytree` are built on it."""
    try:
        _real_copystat(src, dst, follow_symlinks=follow_symlinks)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        # This still refuses to make a private file public.
        shutil.copymode(src, dst, follow_symlinks=follow_symlinks)
