"""A read-only file system in memory, for the code and its data: zip files, all mounted at the root."""

import builtins
import errno
import io
import os
import posixpath
import zipfile
from typing import IO, Any

_files: dict[str, zipfile.ZipFile] = {}
_folders: dict[str, zipfile.ZipFile] = {}
_children: dict[str, set[str]] = {}
_real_open = io.open


def mount(contents: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(contents))
    for name in archive.namelist():
        path = f"/{name}"
        _files[path] = archive
        while path:
            path, _, child = path.rpartition("/")
            known = path in _folders
            _folders[path] = archive
            _children.setdefault(path, set()).add(child)
            if known:
                break


def is_file(path: str) -> bool:
    return path in _files


def children(folder: str) -> set[str]:
    """Empty for anything but a folder."""
    return _children.get(folder, set())


def read(path: str) -> bytes:
    path = posixpath.normpath(path)
    if path not in _files:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    return _files[path].read(path[1:])


def traversable(folder: str) -> zipfile.Path:
    return zipfile.Path(_folders[folder], f"{folder[1:]}/")


def serve_open() -> None:
    """Lets `open` read these files, as packages do with a path made from `__file__`."""
    builtins.open = io.open = _open


def _open(
    file: Any,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    *rest: Any,
    **options: Any,
) -> Any:
    path = posixpath.normpath(file) if isinstance(file, str | os.PathLike) else ""
    if path not in _files or not set(mode) <= set("rbt"):
        return _real_open(file, mode, buffering, encoding, errors, newline, *rest, **options)
    stream: IO[bytes] = io.BytesIO(read(path))
    return stream if "b" in mode else io.TextIOWrapper(stream, encoding or "utf-8", errors, newline)
