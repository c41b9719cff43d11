"""Which of a project's files belong in its component."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from .report import BuildError

_TOP_FOLDERS = {"dist", "templates", "build", "target"}
_FOLDERS = {"test", "tests", "__pycache__", "node_modules"}
_FILES = (".*", "test_*.py", "*_test.py", "conftest.py", "*.pyc")
_CODE = (".py", ".so", ".pyd")


@dataclass(frozen=True)
class Project:
    folder: Path
    entry: Path

    @classmethod
    def locate(cls, folder: Path, entry: Path) -> "Project":
        folder, entry = Path(os.path.abspath(folder)), Path(os.path.abspath(entry))
        if entry.suffix != ".py" or not entry.is_file():
            raise BuildError(f"{entry} is not a Python file; set `source` in stepwell.toml to the entry file")
        if not entry.is_relative_to(folder):
            raise BuildError(f"{entry} is outside the project; move it into {folder}")
        return cls(folder, entry)

    @property
    def import_root(self) -> Path:
        """The entry file's folder or, if that is a package, the folder that holds the outermost one."""
        root = self.entry.parent
        while root != self.folder and (root / "__init__.py").is_file():
            root = root.parent
        return root

    @property
    def import_roots(self) -> list[Path]:
        return list(dict.fromkeys([self.import_root, self.folder]))

    @property
    def entry_module(self) -> str:
        return ".".join(self.entry.relative_to(self.import_root).with_suffix("").parts).removesuffix(".__init__")

    def relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.folder)).as_posix()

    def files(self) -> list[Path]:
        """All code, and the data files inside packages. Other files may be large or private, and stay out."""
        return sorted({self.entry, *self._walk(self.folder, in_package=False, seen=set())})

    def top_modules(self) -> set[str]:
        """Those that hide a package of the same name."""
        files = {path.parent if path.name == "__init__.py" else path for path in self.files() if path.suffix == ".py"}
        return {path.stem for path in files if path.parent in self.import_roots}

    def _walk(self, folder: Path, *, in_package: bool, seen: set[Path]) -> Iterator[Path]:
        seen = seen | {folder.resolve()}  # A symbolic link may lead back up.
        for path in folder.iterdir():
            if path.is_dir():
                if path.resolve() not in seen and not self._skips(path):
                    yield from self._walk(path, in_package=in_package or (path / "__init__.py").is_file(), seen=seen)
            elif (in_package or path.suffix in _CODE) and path.is_file() and not _is_left_out(path):
                yield path

    def _skips(self, folder: Path) -> bool:
        if self.entry.is_relative_to(folder):
            return False
        return (
            folder.name.startswith(".")
            or folder.name in _FOLDERS
            or (folder.parent == self.folder and folder.name in _TOP_FOLDERS)
            or not os.access(folder, os.R_OK | os.X_OK)
            or (folder / "pyvenv.cfg").exists()
        )


def _is_left_out(file: Path) -> bool:
    return any(fnmatch(file.name, pattern) for pattern in _FILES)
