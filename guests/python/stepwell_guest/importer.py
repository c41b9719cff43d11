"""Imports from the files in memory."""

import io
import os
import posixpath
import sys
import zipfile
from collections.abc import Iterator
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from . import bytecode, file_apis, files

STANDARD_LIBRARY = "/python"
PROJECT = "/project"
PACKAGES = "/site-packages"

# They need a screen or a process of their own, or are no code.
_UNUSABLE = {"__pycache__", "ensurepip", "idlelib", "pydoc_data", "site-packages", "test", "turtledemo", "venv"}


def install(sdk_folder: str) -> None:
    """Copies the standard library into memory while the real files are still there, and imports from there on."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=4) as archive:
        for root in (STANDARD_LIBRARY, sdk_folder):
            for path in _sources(root):
                with open(path, "rb") as source:
                    archive.writestr(path[1:], source.read())
    files.mount(buffer.getvalue())
    file_apis.install()
    sys.path[:] = [STANDARD_LIBRARY]
    sys.path_hooks[:] = [_FolderFinder]
    sys.path_importer_cache.clear()
    for module in list(sys.modules.values()):
        spec = getattr(module, "__spec__", None)
        if spec and spec.has_location and files.is_file(spec.origin):
            module.__loader__ = spec.loader = _Loader(spec.origin)


def _sources(folder: str) -> Iterator[str]:
    for entry in os.scandir(folder):
        if entry.name.endswith(".py"):
            yield entry.path
        elif entry.name not in _UNUSABLE and entry.is_dir():
            yield from _sources(entry.path)


class _Loader(SourceLoader):
    def __init__(self, path: str) -> None:
        self._path = path

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return files.read(path)

    def get_code(self, fullname: str) -> CodeType | None:
        return bytecode.find(self._path) or super().get_code(fullname)

    def get_resource_reader(self, fullname: str) -> _Loader:
        return self

    def files(self) -> Path:
        return Path(self._path).parent


class _FolderFinder:
    """Finds modules in one folder of `sys.path`, or of a package."""

    def __init__(self, folder: str) -> None:
        self._folder = posixpath.normpath(folder)

    def find_spec(self, fullname: str, target: ModuleType | None = None) -> ModuleSpec | None:
        base = f"{self._folder}/{fullname.rpartition('.')[2]}"
        for path in (f"{base}/__init__.py", f"{base}.py"):
            if files.is_file(path):
                return spec_from_file_location(fullname, path, loader=_Loader(path))
        if not files.children(base):
            return None
        namespace = ModuleSpec(fullname, None)
        namespace.submodule_search_locations = [base]
        return namespace

    def iter_modules(self, prefix: str = "") -> Iterator[tuple[str, bool]]:
        """For `pkgutil`, with which a project can import every module of a package."""
        for name in sorted(files.children(self._folder) - {"__init__.py"}):
            if name.endswith(".py"):
                yield prefix + name.removesuffix(".py"), False
            elif files.is_file(f"{self._folder}/{name}/__init__.py"):
                yield prefix + name, True
