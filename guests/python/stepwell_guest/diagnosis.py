"""Turns what went wrong in an import into a message with the file, the line and the remedy."""

import sys
from traceback import walk_tb

from stepwell import DefinitionError
from stepwell._backtrace import format_backtrace

from .filesystem import files
from .importer import PACKAGES, PROJECT
from .remedies import WORKER, remedy_for_missing


class LoadError(Exception):
    """A message for the user."""

    def __init__(self, message: str) -> None:
        super().__init__(message.replace(f"{PROJECT}/", ""))


def diagnose(error: BaseException, place: str) -> LoadError:
    """`place` serves when the traceback has no line of the project."""
    if isinstance(error, DefinitionError):
        return LoadError(str(error))
    lines = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        lines.append((error.filename, error.lineno or 1))
    place = next((f"{path}:{line}" for path, line in reversed(lines) if path.startswith(f"{PROJECT}/")), place)
    package = next((path.split("/")[2] for path, _ in reversed(lines) if path.startswith(f"{PACKAGES}/")), None)

    if isinstance(error, SyntaxError):
        summary = f"syntax error: {error.msg}"
    elif isinstance(error, ModuleNotFoundError) and error.name:
        summary = _missing(error.name, package and package.removesuffix(".py"))
    else:
        summary = (
            f"importing this raised {type(error).__name__}; "
            "code outside a handler runs during the build, with no variables, folders or network"
        )
    return LoadError(f"{place}: {summary}\n{format_backtrace(error, PROJECT)}")


def _missing(module: str, package: str | None) -> str:
    if module in sys.stdlib_module_names:
        lack = f"`{module.lstrip('_')}`, a part of the standard library that the sandbox lacks"
        if package:
            return f"the package `{package}` needs {lack}; use another package, or {WORKER}"
        return f"this needs {lack}; do without it, or {WORKER}"
    if extension := _native_extension(module):
        return f"{extension} is a native extension, which the sandbox cannot load; use pure Python, or {WORKER}"
    importer = f"the package `{package}` imports `{module}`, but there is" if package else "there is"
    what = "no such module" if package else f"no module `{module}`"
    return f"{importer} {what}; {remedy_for_missing(module)}"


def _native_extension(module: str) -> str | None:
    parent, _, stem = module.rpartition(".")
    for folder in getattr(sys.modules.get(parent), "__path__", sys.path):
        for name in files.children(folder):
            if name.startswith(f"{stem}.") and name.endswith((".so", ".pyd")):
                return f"{folder}/{name}"
    return None
