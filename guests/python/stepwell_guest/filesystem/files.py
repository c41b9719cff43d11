"""A read-only file system in memory, for the code and its data: zip files, all mounted at the root."""

import errno
import io
import os
import posixpath
import struct
import zipfile
import zlib

# The archive's number, where the file's header is, and its sizes with and without compression. There are tens of
# thousands, and a `ZipInfo` would take ten times the memory.
_ENTRY = struct.Struct("4I")
# Ends in the lengths of the name and of the extra fields, which come before the contents.
_HEADER = struct.Struct("<26x2H")

_archives: list[memoryview] = []
_files: dict[str, bytes] = {}
_children: dict[str, list[str]] = {}


def mount(contents: bytes) -> None:
    """Each file must be deflated."""
    for entry in zipfile.ZipFile(io.BytesIO(contents)).infolist():
        path = f"/{entry.filename}"
        _files[path] = _ENTRY.pack(len(_archives), entry.header_offset, entry.compress_size, entry.file_size)
        while path:
            path, _, child = path.rpartition("/")
            is_known = path in _children
            _children.setdefault(path, []).append(child)
            if is_known:
                break
    _archives.append(memoryview(contents))


def is_file(path: str) -> bool:
    return path in _files


def children(folder: str) -> list[str]:
    """Empty for anything but a folder."""
    return _children.get(folder, [])


def size(path: str) -> int:
    return int(_ENTRY.unpack(_files[path])[3])


def read(path: str) -> bytes:
    path = posixpath.normpath(path)
    if path not in _files:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    number, header, length, _ = _ENTRY.unpack(_files[path])
    start = header + _HEADER.size + sum(_HEADER.unpack_from(_archives[number], header))
    return zlib.decompress(_archives[number][start : start + length], -zlib.MAX_WBITS)
