"""Third-party packages compiled ahead of time, as compiling is most of what an import costs a run.

Bytecode belongs to one version of Python, so it is made here and not by the driver.
"""

import marshal
from contextlib import suppress
from pathlib import Path
from types import CodeType
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from .filesystem import files

_FOLDER = "bytecode"


def compile_all(packages: Path, output: Path) -> None:
    """Writes a zip file of just the bytecode."""
    with ZipFile(packages) as sources, ZipFile(output, "w") as compiled:
        for name in [name for name in sources.namelist() if name.endswith(".py")]:
            # A package may ship files that it never imports, such as templates. If it does import one, that fails then.
            with suppress(SyntaxError, ValueError):
                code = compile(sources.read(name), f"/{name}", "exec", dont_inherit=True)
                compiled.writestr(ZipInfo(f"{_FOLDER}/{name}"), marshal.dumps(code), ZIP_DEFLATED)


def find(source_path: str) -> CodeType | None:
    path = f"/{_FOLDER}{source_path}"
    return marshal.loads(files.read(path)) if files.is_file(path) else None
