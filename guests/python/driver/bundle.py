"""The zip file that carries a project into the sandbox, in both kinds of build.

It holds `project/`, `site-packages/` and `manifest.json`. The same files always give the same bytes.
"""

import json
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from .project import Project


def add(archive: ZipFile, name: str, contents: bytes) -> None:
    archive.writestr(ZipInfo(name), contents, ZIP_DEFLATED)


def pack(project: Project, packages: bytes) -> bytes:
    """`packages` is a zip file to add to, or empty."""
    buffer = BytesIO(packages)
    roots = dict.fromkeys([project.relative(project.import_root), "."])
    with ZipFile(buffer, "a") as archive:
        add(archive, "manifest.json", json.dumps({"entry": project.entry_module, "roots": list(roots)}).encode())
        for path in project.files():
            # A native extension cannot run; its name alone lets the guest say why the import fails.
            contents = b"" if path.suffix in (".so", ".pyd") else path.read_bytes()
            add(archive, f"project/{project.relative(path)}", contents)
    return buffer.getvalue()
