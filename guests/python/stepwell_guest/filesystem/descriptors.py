"""Open files that the C library does not know: those in memory, and the null device."""

import errno
import io
import itertools
import os
from collections.abc import Buffer
from typing import IO, Any

from . import files

# Above those of the C library, and below those of sockets.
_numbers = itertools.count(1 << 19)
_open: dict[int, Descriptor] = {}


class Descriptor:
    """Its methods are those of `os`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.number = next(_numbers)
        self._contents = io.BytesIO(b"" if path == os.devnull else files.read(path))
        self.read, self.readinto, self.lseek = self._contents.read, self._contents.readinto, self._contents.seek
        _open[self.number] = self

    def pread(self, length: int, offset: int) -> bytes:
        return self._contents.getvalue()[offset : offset + length]

    def write(self, data: Buffer) -> int:
        if self.path != os.devnull:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        return memoryview(data).nbytes

    def close(self) -> None:
        _open.pop(self.number, None)


def find(number: object) -> Descriptor | None:
    return _open.get(number) if isinstance(number, int) else None


class _RawFile(io.RawIOBase):
    def __init__(self, descriptor: Descriptor, name: object, mode: str, *, closefd: bool) -> None:
        self.name, self.mode = name, mode.replace("t", "").replace("b", "") + "b"
        self._descriptor = descriptor
        self._closefd = closefd

    def fileno(self) -> int:
        return self._descriptor.number

    def readable(self) -> bool:
        return "r" in self.mode or "+" in self.mode

    def writable(self) -> bool:
        return self.mode != "rb"

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Buffer, /) -> int:
        return self._descriptor.readinto(buffer)

    def readall(self) -> bytes:
        return self._descriptor.read()

    def write(self, data: Buffer, /) -> int:
        return self._descriptor.write(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return self._descriptor.lseek(offset, whence)

    def close(self) -> None:
        if self._closefd:
            self._descriptor.close()
        super().close()


def stream(
    descriptor: Descriptor,
    name: object,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: object = None,
) -> IO[Any]:
    """Takes the rest of the arguments of `open`."""
    raw = _RawFile(descriptor, name, mode, closefd=closefd)
    buffered = io.BufferedRandom(raw) if raw.writable() and raw.readable() else None
    binary: Any = buffered or (io.BufferedWriter(raw) if raw.writable() else io.BufferedReader(raw))
    if "b" in mode:
        return binary  # type: ignore[no-any-return]
    text = io.TextIOWrapper(binary, encoding or "utf-8", errors, newline)
    vars(text).update(mode=mode)
    return text
