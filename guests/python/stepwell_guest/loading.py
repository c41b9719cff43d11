"""Imports a project from its bundle."""

import ast
import json
import posixpath
import sys
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

import stepwell
from stepwell import DefinitionError
from stepwell._catalogue import Catalogue

from . import lazy_imports, phase
from .diagnosis import LoadError, diagnose
from .filesystem import files
from .importer import PACKAGES, PROJECT, has_room, loaded_from
from .mentions import Mention, mentions

# Where a bundle has the client and the worker, if the project mentions them.
_SDK_EXTRAS = "/sdk/stepwell"
_UNAVAILABLE = {
    "threading": "cannot start threads",
    "concurrent.futures": "cannot start processes, and a pool of threads makes one call at a time",
    "atexit": "never exits, so nothing that it registers is called",
    "multiprocessing": "cannot start processes",
    "subprocess": "cannot start processes",
    "socket": "can send only HTTP through one",
}


def load(bundle: bytes) -> Catalogue:
    """Imports the entry file, and gives the handlers that it and its imports declare. Raises `LoadError`."""
    files.mount(bundle)
    if files.children(_SDK_EXTRAS):
        stepwell.__path__.append(_SDK_EXTRAS)
    manifest = json.loads(files.read("/manifest.json"))
    entry, roots = manifest["entry"], [posixpath.normpath(f"{PROJECT}/{root}") for root in manifest["roots"]]
    path = f"{roots[0]}/{entry.replace('.', '/')}.py"
    if (name := entry.partition(".")[0]) in {*sys.stdlib_module_names, *sys.modules}:
        raise LoadError(f"{path}: the name `{name}` is taken by a module of Python or of Stepwell; rename it")
    # The standard library comes first: much of it is imported already, so it could be shadowed only in part.
    sys.path[1:1] = roots
    with phase.loading():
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
    warnings, sources = [], []
    with phase.loading():
        for path, module in loaded_from(PROJECT, set()):
            sources.append(files.read(path))
            for mention in mentions(ast.parse(sources[-1])):
                doubts = list(_doubts(mention)) if not mention.is_optional and mention.level == 0 else []
                if mention.in_function and _must_wait(mention):
                    doubts.append(f"the snapshot is full, so each run that needs `{mention.module}` will load it")
                elif mention.in_function:
                    doubts += _import(mention, module, path)
                warnings += [f"warning: {path.removeprefix(f'{PROJECT}/')}:{mention.line}: {each}" for each in doubts]
        lazy_imports.import_all(sources)
    return warnings


def _must_wait(mention: Mention) -> bool:
    top = f"{PACKAGES}/{mention.module.partition('.')[0]}"
    is_new_package = mention.level == 0 and mention.module not in sys.modules and bool(files.children(top))
    return is_new_package and not has_room()


def _import(mention: Mention, importer: ModuleType, path: str) -> list[str]:
    """Gives warnings."""
    try:
        module = __import__(mention.module, vars(importer), None, mention.names, mention.level)
    except BaseException as error:
        if mention.is_optional:
            return []
        if isinstance(error, ModuleNotFoundError | SyntaxError | DefinitionError):
            raise diagnose(error, f"{path}:{mention.line}") from None
        # It may need a step's variables, or a caller may expect it to fail.
        return [f"importing this ahead of time raised {error!r}, so each run that needs it will import it"]
    for name in mention.names:
        if not (mention.is_optional or hasattr(module, name)):
            raise LoadError(f"{path}:{mention.line}: there is no `{name}` in `{module.__name__}` to import")
    return []


def _doubts(mention: Mention) -> Iterator[str]:
    for module in (mention.module, *(f"{mention.module}.{name}" for name in mention.names)):
        if module in _UNAVAILABLE:
            yield f"`{module}` is imported, but a handler {_UNAVAILABLE[module]}"
    if mention.module in sys.stdlib_module_names:
        for path in (f"{root}/{mention.module}.py" for root in sys.path if root.startswith(PROJECT)):
            if files.is_file(path):
                yield f"this imports the standard library's `{mention.module}`, not the project's; rename that file"
