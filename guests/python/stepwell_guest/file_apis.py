"""Shows the files in memory to `open` and `os`, and so to `pathlib`, `glob` and all else that is built on those."""

import builtins
import errno
import io
import os
import posixpath
import stat
import tokenize
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import update_wrapper
from typing import IO, Any, NoReturn, Self

from . import files

# The start of 1980, which is the earliest that a zip file can hold.
_MODIFIED = 315_532_800


def install() -> None:
    opener = _serving(io.open, _open)
    builtins.open = io.open = opener
    vars(tokenize).update(_builtin_open=opener)
    own: dict[str, Callable[..., Any]] = {
        "stat": _stat,
        "lstat": _stat,
        "access": _access,
        "listdir": _listdir,
        "scandir": _scandir,
        "open": _open_descriptor,
        "mkdir": _mkdir,
        **dict.fromkeys(["remove", "unlink", "rmdir", "rename", "replace", "truncate", "utime"], _refuse_change),
    }
    for name, function in own.items():
        real = getattr(os, name)
        setattr(os, name, served := _serving(real, function))
        # `shutil` and others look a function up in these to learn what it can do.
        for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
            if real in able:
                able.add(served)


def _serving(real: Callable[..., Any], own: Callable[..., Any]) -> Callable[..., Any]:
    """`own` gets the calls whose first argument names something in memory, with that path in its plain form first."""

    def call(*arguments: Any, **options: Any) -> Any:
        given: Any = arguments[0] if arguments else options.get("path", options.get("file"))
        path = posixpath.normpath(os.fsdecode(given)) if isinstance(given, str | bytes | os.PathLike) else "/"
        if files.children(path) and path.count("/") == 1:
            # One of the step's folders may have the same name.
            with suppress(OSError):
                return real(*arguments, **options)
        if files.is_file(path) or files.children(path):
            options = {name: value for name, value in options.items() if name not in ("path", "file")}
            return own(path, os.fspath(given), *arguments[1:], **options)
        return real(*arguments, **options)

    # Like a built-in function, it takes no `self` when a class keeps it.
    return staticmethod(update_wrapper(call, real))


def _fail(code: int, given: str | bytes) -> NoReturn:
    raise OSError(code, os.strerror(code), given)


def _refuse_change(_: str, given: str | bytes, *__: Any, **___: Any) -> NoReturn:
    raise OSError(errno.EROFS, "the code's own files are read-only; write to /tmp", given)


def _mkdir(_: str, given: str | bytes, *__: Any, **___: Any) -> NoReturn:
    _fail(errno.EEXIST, given)


def _open_descriptor(_: str, given: str | bytes, *__: Any, **___: Any) -> NoReturn:
    raise OSError(errno.ENOTSUP, "the code's own files have no descriptors; use `open`", given)


def _open(
    path: str,
    given: str | bytes,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    *_: Any,
    **__: Any,
) -> IO[Any]:
    if not files.is_file(path):
        _fail(errno.EISDIR, given)
    if not set(mode) <= set("rbt"):
        _refuse_change(path, given)
    contents = io.BytesIO(files.read(path))
    vars(contents).update(name=given, mode=mode)
    stream = io.BufferedReader(contents)
    return stream if "b" in mode else io.TextIOWrapper(stream, encoding or "utf-8", errors, newline)


def _stat(path: str, *_: Any, **__: Any) -> os.stat_result:
    mode, size = (stat.S_IFREG | 0o444, files.size(path)) if files.is_file(path) else (stat.S_IFDIR | 0o555, 0)
    times = {f"st_{which}time_ns": _MODIFIED * 10**9 for which in "amc"}
    return os.stat_result((mode, zlib.crc32(path.encode()), 1, 1, 0, 0, size, *[_MODIFIED] * 3), times)


def _access(path: str, _: str | bytes, mode: int, **__: Any) -> bool:
    return not mode & (os.W_OK | os.X_OK if files.is_file(path) else os.W_OK)


def _listdir(path: str, given: str | bytes) -> list[Any]:
    if files.is_file(path):
        _fail(errno.ENOTDIR, given)
    return [os.fsencode(name) if isinstance(given, bytes) else name for name in sorted(files.children(path))]


class _Entry:
    """As `os.DirEntry`, of which no instance can be made."""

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


class _Entries:
    def __init__(self, entries: list[_Entry]) -> None:
        self._entries = iter(entries)

    def __iter__(self) -> Iterator[_Entry]:
        return self._entries

    def __next__(self) -> _Entry:
        return next(self._entries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._entries = iter([])


def _scandir(path: str, given: str | bytes) -> _Entries:
    return _Entries([_Entry(given, name) for name in _listdir(path, given)])
