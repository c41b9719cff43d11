"""Imports ahead of time what packages import only when they are used, since otherwise every run would pay for it."""

import dis
import inspect
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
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
_MAX_IMPORT_MIB = 10
_IMPORT_NAME = dis.opmap["IMPORT_NAME"]

_seen: set[str] = set()
_spent: Counter[str] = Counter()

Import = tuple[str, tuple[str, ...]]


def import_all(project_sources: list[bytes]) -> None:
    used = {name.decode() for source in project_sources for name in re.findall(rb"\.(\w+)", source)}
    for package in _lazy_packages(sys.modules):
        for source in project_sources:
            _import_within_budget("", _members(package, source))
    for path, module in loaded_from(PACKAGES, _seen):
        own = module.__name__.partition(".")[0]
        if _spent[own] < _MAX_BYTES and (code := bytecode.find(path)):
            _import_within_budget(own, _imports(code, module, used))
            for package in _lazy_packages(vars(module)):
                _import_within_budget(own, _members(package, files.read(path)))


def _import_within_budget(package: str, imports: Iterable[Import]) -> None:
    for name, members in imports:
        if _spent[package] < _MAX_BYTES and has_room(_MAX_IMPORT_MIB):
            _spent[package] += _import(name, members)


def _lazy_packages(names: Mapping[str, object]) -> list[str]:
    """Those that import a member only when it is asked for."""
    modules = {name: vars(own) for name, own in names.items() if type(own) is ModuleType}
    return [name for name, own in modules.items() if "__getattr__" in own and files.children(f"{PACKAGES}/{name}")]


def _members(package: str, source: bytes) -> list[Import]:
    names = re.findall(rb"\b%b\.(\w+)" % re.escape(package).encode(), source)
    return [(package, (name.decode(),)) for name in dict.fromkeys(names)]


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
