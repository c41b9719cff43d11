"""The zip file that carries a project into the sandbox, in both kinds of build.

It holds `project/` and `manifest.json`. The same files always give the same bytes.
"""

import json
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from .project import Project


def add(archive: ZipFile, name: str, contents: bytes) -> None:
    archive.writestr(ZipInfo(name), contents, ZIP_DEFLATED)


def pack(project: Project) -> bytes:
    buffer = BytesIO()
    roots = [project.relative(root) for root in project.import_roots]
    with ZipFile(buffer, "w") as archive:
        add(archive, "manifest.json", json.dumps({"entry": project.entry_module, "roots": roots}).encode())
        for path in project.files():
            # A native extension cannot run; its name alone lets the guest say why the import fails.
            contents = b"" if path.suffix in (".so", ".pyd") else path.read_bytes()
            add(archive, f"project/{project.relative(path)}", contents)
    return buffer.getvalue()
