"""Imports a project from its bundle."""

import ast
import json
import posixpath
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module, resources
from importlib.util import find_spec
from pkgutil import walk_packages
from types import ModuleType

from stepwell._catalogue import Catalogue

from . import files, output, randomness
from .diagnosis import LoadError, diagnose
from .importer import PACKAGES, PROJECT
from .mentions import Mention, mentions

_UNAVAILABLE = {
    "threading": "cannot start threads",
    "concurrent.futures": "cannot start threads or processes",
    "multiprocessing": "cannot start processes",
    "subprocess": "cannot start processes",
    "socket": "can send only HTTP through one",
}

# Packages that import these for their first request. Outside the snapshot, every run would pay for it.
_IMPORTED_LATE = {
    "httpx": ["httpcore", "anyio._backends._asyncio", "anyio.streams.tls"],
    "requests": ["netrc"],
}


def load(bundle: bytes) -> Catalogue:
    """Imports the entry file, and gives the handlers that it and its imports declare. Raises `LoadError`."""
    files.mount(bundle)
    manifest = json.loads(files.read("/manifest.json"))
    entry, roots = manifest["entry"], [posixpath.normpath(f"{PROJECT}/{root}") for root in manifest["roots"]]
    path = f"{roots[0]}/{entry.replace('.', '/')}.py"
    if (name := entry.partition(".")[0]) in {*sys.stdlib_module_names, *sys.modules}:
        raise LoadError(f"{path}: the name `{name}` is taken by a module of Python or of Stepwell; rename it")
    # The standard library comes first: much of it is imported already, so it could be shadowed only in part.
    sys.path += [*roots, PACKAGES]
    with output.muted(), randomness.noting_generators():
        try:
            import_module(entry)
            catalogue = Catalogue.of_imported_modules()
        except BaseException as error:
            raise diagnose(error, path) from None
    if not catalogue.describe():
        raise LoadError(f'{path}: there are no handlers; declare one with @step_handler("name"), or import its module')
    return catalogue


def import_mentioned() -> list[str]:
    """Imports what the project's functions would import when called, and gives warnings. Raises `LoadError`.

    That finds a missing module before a step does, and puts the others in the snapshot.
    """
    warnings = []
    with output.muted(), randomness.noting_generators():
        for path, module in _project_modules():
            for mention in mentions(ast.parse(files.read(path))):
                if mention.in_function:
                    _import(mention, module, path)
                if not mention.is_optional and mention.level == 0:
                    warnings += [
                        f"warning: {path.removeprefix(f'{PROJECT}/')}:{mention.line}: {each}"
                        for each in _doubts(mention)
                    ]
        for late in [late for package, names in _IMPORTED_LATE.items() if package in sys.modules for late in names]:
            with suppress(ImportError):
                import_module(late)
        if "zoneinfo" in sys.modules:
            with suppress(ImportError):
                _import_time_zones()
    return warnings


def _import_time_zones() -> None:
    """`zoneinfo` would import a package for each region on each run."""
    zones = import_module("tzdata.zoneinfo")
    for region in walk_packages(zones.__path__, f"{zones.__name__}."):
        import_module(region.name)
    resources.files(zones).joinpath("UTC").is_file()


def _project_modules() -> Iterator[tuple[str, ModuleType]]:
    """Also those that are imported while this is being read."""
    seen: set[str] = set()
    while names := sorted(sys.modules.keys() - seen):
        seen.update(names)
        for module in map(sys.modules.get, names):
            path = vars(module).get("__file__") or "" if isinstance(module, ModuleType) else ""
            if module and path.startswith(f"{PROJECT}/") and files.is_file(path):
                yield path, module


def _import(mention: Mention, importer: ModuleType, path: str) -> None:
    try:
        module = __import__(mention.module, vars(importer), None, mention.names, mention.level)
    except BaseException as error:
        if mention.is_optional:
            return
        raise diagnose(error, f"{path}:{mention.line}") from None
    for name in mention.names:
        if not (mention.is_optional or hasattr(module, name)):
            raise LoadError(f"{path}:{mention.line}: there is no `{name}` in `{module.__name__}` to import")


def _doubts(mention: Mention) -> Iterator[str]:
    for module in (mention.module, *(f"{mention.module}.{name}" for name in mention.names)):
        if module in _UNAVAILABLE:
            yield f"`{module}` is imported, but a handler {_UNAVAILABLE[module]}"
    if mention.module == "zoneinfo" and find_spec("tzdata") is None:
        yield "`zoneinfo` has no time zones in the sandbox; add the package `tzdata` to the project"
    if mention.module in sys.stdlib_module_names:
        for path in (f"{root}/{mention.module}.py" for root in sys.path if root.startswith(PROJECT)):
            if files.is_file(path):
                yield f"this imports the standard library's `{mention.module}`, not the project's; rename that file"
