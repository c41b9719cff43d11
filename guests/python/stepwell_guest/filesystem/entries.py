"""What `os.scandir` gives. No instance of `os.DirEntry` can be made or changed, so these stand in for it."""

import os
import posixpath
import stat
from collections.abc import Callable, Iterator
from typing import Any, Self

from . import modes

_real_scandir = os.scandir


class OwnEntry:
    """For a file or folder in memory."""

    def __init__(self, folder: Any, name: Any) -> None:
        self.name = name
        self.path = posixpath.join(folder, name)

    def __fspath__(self) -> Any:
        return self.path

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return os.stat(self.path)

    def inode(self) -> int:
        return self.stat().st_ino

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return stat.S_ISDIR(self.stat().st_mode)

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return not self.is_dir()

    def is_symlink(self) -> bool:
        return False

    is_junction = is_symlink


class _RealEntry:
    """Adds the permissions, which `shutil.copytree` would otherwise copy as none at all."""

    # For `isinstance`.
    __class__ = os.DirEntry  # type: ignore[assignment]

    def __init__(self, entry: os.DirEntry[Any]) -> None:
        self._entry = entry

    def __getattr__(self, name: str) -> Any:
        return getattr(self._entry, name)

    def __fspath__(self) -> Any:
        return self._entry.path

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return modes.with_permissions(self._entry.stat)(follow_symlinks=follow_symlinks)


class Entries[Entry]:
    def __init__(self, entries: Iterator[Entry], release: Callable[[], None] = lambda: None) -> None:
        self._entries = entries
        self._release = release

    def __iter__(self) -> Iterator[Entry]:
        return self._entries

    def __next__(self) -> Entry:
        return next(self._entries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._entries = iter([])
        self._release()


def scan_real(path: Any = None) -> Entries[_RealEntry]:
    found = _real_scandir(path)
    return Entries(map(_RealEntry, found), found.close)
