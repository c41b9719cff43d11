"""Imports from the files in memory."""

import os
import posixpath
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from importlib.abc import SourceLoader
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from . import bytecode
from .filesystem import apis, files

STANDARD_LIBRARY = "/python"
PROJECT = "/project"
PACKAGES = "/site-packages"

# They need a screen or a process of their own, or are no code.
_UNUSABLE = {"__pycache__", "ensurepip", "idlelib", "pydoc_data", "site-packages", "test", "turtledemo", "venv"}
_UNUSABLE |= {"curses", "tkinter", "turtle.py"}
_EXTENSION = ".cpython-314-wasm32-wasi.so"
# A little under the 128 MiB of memory that componentize-py can keep, and that a server takes as an upload.
_SNAPSHOT_BYTES = 124 * 2**20

Repairs = Mapping[str, Callable[[ModuleType], None]]


def install(sdk_folder: str, stage: Path, repairs: Repairs) -> None:
    """Copies the standard library into memory while the real files are still there, and imports from there on.

    `stage` is the driver's folder, which has the packages' extensions. Each of `repairs` is given its module as soon as
    that is imported.
    """
    # By way of a file, as a buffer that grows may leave megabytes behind in the snapshot.
    with zipfile.ZipFile(packed := stage / "python.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=4) as archive:
        for root in (STANDARD_LIBRARY, sdk_folder):
            for path in _sources(root):
                with open(path, "rb") as source:
                    archive.writestr(path[1:], source.read())
    files.mount(packed.read_bytes())
    apis.install()
    _Loader.repairs, _FolderFinder.libraries = repairs, f"{stage}/libraries"
    sys.path[:] = [STANDARD_LIBRARY, PACKAGES]
    sys.path_hooks.insert(0, _FolderFinder)
    sys.dont_write_bytecode = True
    sys.path_importer_cache.clear()
    # The modules that are built into the interpreter name their files by where it expects the library.
    expected = vars(sys)["_stdlib_dir"]
    vars(sys).update(_stdlib_dir=STANDARD_LIBRARY)
    for module in list(sys.modules.values()):
        if (file := getattr(module, "__file__", None)) and file.startswith(expected):
            module.__file__ = STANDARD_LIBRARY + file.removeprefix(expected)
        spec = getattr(module, "__spec__", None)
        if spec and spec.has_location and files.is_file(spec.origin):
            module.__loader__ = spec.loader = _Loader(spec.origin)
    for name in repairs.keys() & sys.modules.keys():
        repairs[name](sys.modules[name])


def loaded_from(folder: str, seen: set[str]) -> Iterator[tuple[str, ModuleType]]:
    """The modules that are not yet in `seen`, with their files. Also those that are imported meanwhile."""
    while names := sorted(sys.modules.keys() - seen):
        seen.update(names)
        for module in map(sys.modules.get, names):
            path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
            if module and isinstance(path, str) and path.startswith(f"{folder}/") and files.is_file(path):
                yield path, module


def has_room(mebibytes: int = 40) -> bool:
    """Whether to load what could also wait until a run needs it. The default is what a very large package takes."""
    # An object's `id` is its place in memory, and the newest modules are near the end.
    return max(map(id, sys.modules.values())) + mebibytes * 2**20 < _SNAPSHOT_BYTES


def _sources(folder: str) -> Iterator[str]:
    for entry in os.scandir(folder):
        if entry.name in _UNUSABLE:
            continue
        if entry.name.endswith(".py"):
            yield entry.path
        elif entry.is_dir():
            yield from _sources(entry.path)


class _Loader(SourceLoader):
    repairs: Repairs

    def __init__(self, path: str) -> None:
        self._path = path

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return files.read(path)

    def get_code(self, fullname: str) -> CodeType | None:
        return bytecode.find(self._path) or super().get_code(fullname)

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if repair := self.repairs.get(module.__name__):
            repair(module)

    def get_resource_reader(self, fullname: str) -> _Loader:
        return self

    def files(self) -> Path:
        return Path(self._path).parent


class _FolderFinder:
    """Finds modules in one folder of `sys.path`, or of a package."""

    libraries: str

    def __init__(self, folder: str) -> None:
        self._folder = posixpath.normpath(folder)
        if not files.children(self._folder):
            raise ImportError("it is no folder in memory", path=folder)

    def find_spec(self, fullname: str, target: ModuleType | None = None) -> ModuleSpec | None:
        base = f"{self._folder}/{fullname.rpartition('.')[2]}"
        for path in (f"{base}/__init__.py", f"{base}.py"):
            if files.is_file(path):
                return spec_from_file_location(fullname, path, loader=_Loader(path))
        if base.startswith(f"{PACKAGES}/") and files.is_file(path := base + _EXTENSION):
            # The loader reads no file, and finds what was linked by this name.
            linked = self.libraries + path.removeprefix(PACKAGES)
            return spec_from_file_location(fullname, linked, loader=ExtensionFileLoader(fullname, linked))
        if not files.children(base):
            return None
        namespace = ModuleSpec(fullname, None)
        namespace.submodule_search_locations = [base]
        return namespace

    def iter_modules(self, prefix: str = "") -> Iterator[tuple[str, bool]]:
        """For `pkgutil`, with which a project can import every module of a package."""
        for name in sorted({*files.children(self._folder)} - {"__init__.py"}):
            if name.endswith(".py"):
                yield prefix + name.removesuffix(".py"), False
            elif files.is_file(f"{self._folder}/{name}/__init__.py"):
                yield prefix + name, True
