"""Imports a project's packages into the interpreter of its quick builds, so that a run loads only the project."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

from . import lazy_imports, phase
from .filesystem import files
from .importer import PACKAGES, has_room
from .mentions import Mention, mentions


def preload(project: Path) -> None:
    """Takes what the project imports now, and the top of every package, which a later save may import."""
    with ZipFile(project) as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    tops = [name.removesuffix(".py") for name in files.children(PACKAGES)]
    not_the_projects = {*tops, *sys.stdlib_module_names}
    mentioned = [own for own in _mentions(sources) if own.module.partition(".")[0] in not_the_projects]
    # A package that uses the SDK may declare handlers, which only the project's own import of it should add.
    sdk, sys.modules["stepwell"] = sys.modules["stepwell"], None  # type: ignore[assignment]
    with phase.loading():
        for own in sorted(mentioned, key=lambda own: own.in_function):
            if not own.in_function or has_room():
                _try_import(own.module, own.names)
        lazy_imports.import_all(sources)
        for name in tops:
            if name.isidentifier() and not name.startswith("_") and has_room():
                _try_import(name, ())
        lazy_imports.import_all(sources)
    sys.modules["stepwell"] = sdk


def _try_import(module: str, names: tuple[str, ...]) -> None:
    # If the project needs it, it fails again then, where the error has a line to blame.
    with suppress(Exception, SystemExit):
        __import__(module, fromlist=names)


def _mentions(sources: list[bytes]) -> Iterator[Mention]:
    for source in sources:
        with suppress(SyntaxError, ValueError):
            yield from (own for own in mentions(ast.parse(source)) if own.level == 0)
