"""The zip file that carries a project into the sandbox, in both kinds of build.

It holds `project/`, `manifest.json` and perhaps `sdk/`. The same files always give the same bytes.
"""

import json
import re
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from .project import Project

SDK = Path(__file__).resolve().parents[3] / "sdk/python/stepwell"

# A module of handlers may be the application's too, and import these though no step needs them.
_SUBPACKAGES = {b"client": ["client"], b"worker": ["client", "worker"]}
_find_subpackages = re.compile(rb"stepwell(?:\.|\s+import\s+(?:\([^)]*|.*)\b)(client|worker)\b").findall


def add(archive: ZipFile, name: str, contents: bytes) -> None:
    archive.writestr(ZipInfo(name), contents, ZIP_DEFLATED)


def pack(project: Project) -> bytes:
    buffer = BytesIO()
    roots = [project.relative(root) for root in project.import_roots]
    subpackages: set[str] = set()
    with ZipFile(buffer, "w") as archive:
        add(archive, "manifest.json", json.dumps({"entry": project.entry_module, "roots": roots}).encode())
        for path in project.files():
            # A native extension cannot run; its name alone lets the guest say why the import fails.
            contents = b"" if path.suffix in (".so", ".pyd") else path.read_bytes()
            add(archive, f"project/{project.relative(path)}", contents)
            if path.suffix == ".py":
                subpackages.update(*(_SUBPACKAGES[name] for name in _find_subpackages(contents)))
        for path in sorted(path for name in subpackages for path in (SDK / name).glob("*.py")):
            add(archive, f"sdk/{path.relative_to(SDK.parent).as_posix()}", path.read_bytes())
    return buffer.getvalue()
