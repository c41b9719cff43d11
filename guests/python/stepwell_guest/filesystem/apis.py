"""Shows the files in memory to `open` and `os`, and so to `pathlib`, `glob` and all else that is built on those."""

import _io
import builtins
import errno
import io
import os
import posixpath
import stat
import tokenize
import zlib
from collections.abc import Callable
from functools import update_wrapper
from typing import IO, Any, NoReturn

from ..phase import is_loading
from . import current, descriptors, entries, files, modes, times

# The start of 1980, which is the earliest that a zip file can hold.
_MODIFIED = 315_532_800
_CHANGES = ("chmod", "remove", "rename", "replace", "rmdir", "truncate", "unlink", "utime")
_CHANGING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_NOTHING_IN_ROOT = "a run starts in /, which has no files; write to /tmp, and find the code's own from `__file__`"
_real_access = os.access


def install() -> None:
    modes.install()
    times.install()
    modes.replace("scandir", entries.scan_real)
    opener = staticmethod(update_wrapper(_serving(io.open, _open, _open_number), io.open))
    # The import system finds it in `_io`.
    for module, name in [(builtins, "open"), (io, "open"), (_io, "open"), (tokenize, "_builtin_open")]:
        setattr(module, name, opener)
    by_path: dict[str, Callable[..., Any]] = {
        "access": _access,
        "listdir": _listdir,
        "scandir": _scandir,
        "open": _open_descriptor,
        "mkdir": _mkdir,
        "readlink": _readlink,
        **dict.fromkeys(_CHANGES, _refuse_change),
    }
    for name, own in by_path.items():
        modes.replace(name, _serving(getattr(os, name), own))
    modes.replace("chdir", _serving(current.enter_real, _chdir))
    modes.replace("getcwd", current.getcwd)
    modes.replace("getcwdb", lambda: os.fsencode(current.getcwd()))
    for name in ("stat", "lstat", "fstat"):
        modes.replace(name, _serving(getattr(os, name), _stat, lambda descriptor: _stat(descriptor.path)))
    for name in ("read", "readinto", "pread", "lseek", "write", "close"):
        modes.replace(name, _serving_numbers(getattr(os, name), name))


def _serving(
    real: Callable[..., Any], own: Callable[..., Any], by_number: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """`own` gets the calls whose first argument names something in memory, with that path in its plain form first."""

    default = "." if own in (_listdir, _scandir) else None

    def call(*arguments: Any, **options: Any) -> Any:
        given: Any = arguments[0] if arguments else options.get("path", options.get("file", default))
        if by_number and (descriptor := descriptors.find(given)):
            return by_number(descriptor, *arguments[1:], **options)
        if not isinstance(given, str | bytes | os.PathLike) or options.get("dir_fd") is not None:
            return real(*arguments, **options)
        path = current.resolve(written) if (written := os.fsdecode(given)) else ""
        others = {name: value for name, value in options.items() if name not in ("path", "file")}
        if path and _is_ours(path):
            return own(path, os.fspath(given), *arguments[1:], **others)
        if own is _open and "/" not in written and path == f"/{written}" and not options.get("opener"):
            raise FileNotFoundError(errno.ENOENT, _NOTHING_IN_ROOT, os.fspath(given))
        if current.is_own() and path and not posixpath.isabs(written):
            return real(os.fsencode(path) if isinstance(given, bytes) else path, *arguments[1:], **others)
        return real(*arguments, **options)

    return call


def _serving_numbers(real: Callable[..., Any], name: str) -> Callable[..., Any]:
    def call(fd: int, *arguments: Any) -> Any:
        descriptor = descriptors.find(fd)
        return getattr(descriptor, name)(*arguments) if descriptor else real(fd, *arguments)

    return call


def _is_ours(path: str) -> bool:
    if files.is_file(path) or path in (os.devnull, "/"):
        return True
    top = "/".join(path.split("/", 2)[:2])
    if not files.children(top):
        return False
    # One of the step's folders may have the same name as one of ours.
    return (path != top and _exists(path)) or is_loading() or not _real_access(top, os.F_OK)


def _is_folder(path: str) -> bool:
    """A run starts in the root, which the C library knows nothing of."""
    return path == "/" or bool(files.children(path))


def _exists(path: str) -> bool:
    return files.is_file(path) or _is_folder(path) or path == os.devnull


def _fail(code: int, given: str | bytes) -> NoReturn:
    raise OSError(code, os.strerror(code), given)


def _refuse_change(path: str, given: str | bytes, *_: Any, **__: Any) -> NoReturn:
    if not (_exists(path) or _exists(posixpath.dirname(path))):
        _fail(errno.ENOENT, given)
    raise OSError(errno.EROFS, "the code's own files are read-only; write to /tmp", given)


def _mkdir(path: str, given: str | bytes, *_: Any, **__: Any) -> NoReturn:
    if _exists(path):
        _fail(errno.EEXIST, given)
    _refuse_change(path, given)


def _chdir(path: str, given: str | bytes) -> None:
    if not _is_folder(path):
        _fail(errno.ENOTDIR if _exists(path) else errno.ENOENT, given)
    current.enter_own(path)


def _readlink(path: str, given: str | bytes, **_: Any) -> NoReturn:
    _fail(errno.EINVAL if _exists(path) else errno.ENOENT, given)


def _descriptor(path: str, given: str | bytes, *, is_changing: bool) -> descriptors.Descriptor:
    if _is_folder(path):
        _fail(errno.EISDIR, given)
    if is_changing and path != os.devnull:
        _refuse_change(path, given)
    if not _exists(path):
        _fail(errno.ENOENT, given)
    return descriptors.Descriptor(path)


def _open_descriptor(path: str, given: str | bytes, flags: int, *_: Any, **__: Any) -> int:
    if _is_folder(path):
        raise OSError(errno.ENOTSUP, "the code's own folders have no descriptors; use whole paths", given)
    return _descriptor(path, given, is_changing=bool(flags & _CHANGING)).number


def _open(path: str, given: str | bytes, mode: str = "r", *arguments: Any, **options: Any) -> IO[Any]:
    descriptor = _descriptor(path, given, is_changing=not set(mode) <= set("rbt"))
    return descriptors.stream(descriptor, given, mode, *arguments, **options)


def _open_number(descriptor: descriptors.Descriptor, *arguments: Any, **options: Any) -> IO[Any]:
    return descriptors.stream(descriptor, descriptor.number, *arguments, **options)


def _stat(path: str, given: str | bytes = "", **_: Any) -> os.stat_result:
    if files.is_file(path):
        mode, size = stat.S_IFREG | 0o644, files.size(path)
    elif _is_folder(path):
        mode, size = stat.S_IFDIR | 0o755, 0
    elif path == os.devnull:
        mode, size = stat.S_IFCHR | 0o666, 0
    else:
        _fail(errno.ENOENT, given)
    exact = {f"st_{which}time_ns": _MODIFIED * 10**9 for which in "amc"}
    return os.stat_result((mode, zlib.crc32(path.encode()), 0, 1, 0, 0, size, *[_MODIFIED] * 3), exact)


def _access(path: str, _: str | bytes, mode: int, **__: Any) -> bool:
    refused = os.X_OK if path == os.devnull else os.W_OK | os.X_OK if files.is_file(path) else os.W_OK
    return _exists(path) and not mode & refused


def _listdir(path: str, given: str | bytes) -> list[Any]:
    if path == "/":
        raise OSError(errno.ENOTSUP, "the root cannot be listed; name /tmp, a step's folder or the code's own", given)
    if not files.children(path):
        _fail(errno.ENOTDIR if _exists(path) else errno.ENOENT, given)
    return [os.fsencode(name) if isinstance(given, bytes) else name for name in sorted(files.children(path))]


def _scandir(path: str, given: str | bytes) -> entries.Entries[entries.OwnEntry]:
    return entries.Entries(entries.OwnEntry(given, name) for name in _listdir(path, given))
