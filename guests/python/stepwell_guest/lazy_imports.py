"""Imports ahead of time what packages import inside their functions, since otherwise every run would pay for it."""

import dis
import inspect
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import resolve_name
from types import CodeType, ModuleType

from . import bytecode
from .filesystem import files
from .importer import PACKAGES, has_room, loaded_from

# How much source a package may bring in this way, nearest first. Some could bring in thousands of modules.
_MAX_BYTES = 2_000_000
# `import_module(f"backends.{name}")` chooses among a few modules, or else among too many to guess.
_MAX_CHOICES = 4
_IMPORT_NAME = dis.opmap["IMPORT_NAME"]

_seen: set[str] = set()
_spent: Counter[str] = Counter()

Import = tuple[str, tuple[str, ...]]


def import_all(project_sources: Iterable[bytes]) -> None:
    used = {name.decode() for source in project_sources for name in re.findall(rb"\.(\w+)", source)}
    for path, module in loaded_from(PACKAGES, _seen):
        package = module.__name__.partition(".")[0]
        if _spent[package] < _MAX_BYTES and (code := bytecode.find(path)):
            for name, members in _imports(code, module, used):
                if _spent[package] < _MAX_BYTES and has_room():
                    _spent[package] += _import(name, members)


def _import(name: str, members: tuple[str, ...]) -> int:
    """Gives the size of the packages' source that it loaded."""
    count = len(sys.modules)
    # It may be for another platform, or of an extra. If a run needs it after all, it fails there.
    with suppress(Exception, SystemExit):
        __import__(name, fromlist=members)
    if len(sys.modules) <= count:
        return 0
    paths = [getattr(module, "__dict__", {}).get("__file__") or "" for module in list(sys.modules.values())[count:]]
    return sum(files.size(path) for path in paths if path.startswith(PACKAGES) and files.is_file(path))


def _imports(code: CodeType, module: ModuleType, used: set[str]) -> Iterator[Import]:
    # A client may have a property for each part of a vast API, such as `client.files`, of which a project uses few.
    if code.co_varnames[: code.co_argcount] == ("self",) and code.co_name[0] != "_" and code.co_name not in used:
        return
    if code.co_flags & inspect.CO_OPTIMIZED:  # A function's, and not a module's or a class's.
        if _IMPORT_NAME in code.co_code[::2]:
            yield from _statements(code, module)
        if "import_module" in code.co_names:
            yield from _choices(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _imports(inner, module, used)


def _statements(code: CodeType, module: ModuleType) -> Iterator[Import]:
    for name, level, members in vars(dis)["_find_imports"](code):
        with suppress(ImportError):
            yield resolve_name("." * level + name, module.__package__), members or ()


def _choices(code: CodeType) -> Iterator[Import]:
    for text in code.co_consts:
        if isinstance(text, str) and "." in text:
            package, _, start = text.rpartition(".")
            children = files.children(f"{PACKAGES}/{package.replace('.', '/')}") if package else []
            names = [name.removesuffix(".py") for name in children if name.startswith(start) and name[:2] != "__"]
            if len(names) <= _MAX_CHOICES:
                yield from ((f"{package}.{name}", ()) for name in names)
