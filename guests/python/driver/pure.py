"""Finds out whether a package works without its native extensions, by importing it without them."""

import re
import subprocess
import sys
from importlib.metadata import Distribution

from . import installed

_TIMEOUT_SECONDS = 120
# Imports modules, and prints the name of each that was looked for in vain. The sandbox has no `ctypes`.
_IMPORT = """
import importlib, sys

class Watcher:
    def find_spec(name, *_):
        print(name)

sys.modules["_ctypes"] = None
sys.meta_path.append(Watcher)
sys.path.append(sys.argv[1])
for module in sys.argv[2:]:
    importlib.import_module(module)
"""


def works_without_extensions(package: Distribution) -> bool:
    hidden = {path: path.with_name(f"{path.name}.hidden") for path in installed.extensions(package).values()}
    extensions = set(installed.extensions(package))
    sources = {installed.module_name(n): path for n, path in installed.files(package).items() if n.endswith(".py")}
    # One that has a source file of its own name was compiled from that.
    lacking = extensions - sources.keys()
    named = re.compile("|".join(rf"\b{re.escape(module.rpartition('.')[2])}\b" for module in lacking).encode())
    users = [module for module, path in sources.items() if lacking and named.search(path.read_bytes())]
    try:
        for path, elsewhere in hidden.items():
            path.rename(elsewhere)
        missed = _import(package, [module for module in sources if "." not in module and module[0] != "_"])
        if missed is None:
            return False
        if missed & lacking:  # It looked for one, and went on without it.
            return True
        # Its top level may import next to nothing, so it is for the modules that name an extension to tell.
        return _import(package, users) is not None if users else lacking != extensions
    finally:
        for path, elsewhere in hidden.items():
            if elsewhere.exists():
                elsewhere.rename(path)


def _import(package: Distribution, modules: list[str]) -> set[str] | None:
    """Gives the modules that were not found on the way, or `None` if an import failed."""
    wanted = [module for module in modules if not _is_script(module)]
    folder = str(package.locate_file(""))
    try:
        done = subprocess.run(
            [sys.executable, "-I", "-S", "-B", "-c", _IMPORT, folder, *wanted],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        return None
    return set(done.stdout.decode(errors="replace").split())


def _is_script(module: str) -> bool:
    return not {"__main__", "setup", "test", "tests"}.isdisjoint(module.split("."))
