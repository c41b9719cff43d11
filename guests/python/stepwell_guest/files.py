"""A read-only file system in memory, for the code and its data: zip files, all mounted at the root."""

import errno
import io
import os
import posixpath
import zipfile

_files: dict[str, zipfile.ZipFile] = {}
_children: dict[str, set[str]] = {}


def mount(contents: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(contents))
    for name in archive.namelist():
        path = f"/{name}"
        _files[path] = archive
        while path:
            path, _, child = path.rpartition("/")
            known = path in _children
            _children.setdefault(path, set()).add(child)
            if known:
                break


def is_file(path: str) -> bool:
    return path in _files


def children(folder: str) -> set[str]:
    """Empty for anything but a folder."""
    return _children.get(folder, set())


def size(path: str) -> int:
    return _files[path].getinfo(path[1:]).file_size


def read(path: str) -> bytes:
    path = posixpath.normpath(path)
    if path not in _files:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    return _files[path].read(path[1:])
