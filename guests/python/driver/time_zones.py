"""The time zone database, where a Linux machine has it."""

from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from . import bundle
from .packages import Packages

_FOLDER = "tzdata/zoneinfo/"


def pack(packages: Packages | None, toolchain: Path) -> bytes:
    """A zip file, made from the project's own `tzdata` if it has that package, and otherwise from the toolchain's."""
    zones = packages.read(_FOLDER) if packages else {}
    if not zones:
        root = toolchain / _FOLDER
        zones = {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*") if path.is_file()}
    with ZipFile(buffer := BytesIO(), "w") as archive:
        for name in sorted(zones):
            if not name.endswith(".py"):
                bundle.add(archive, f"usr/share/zoneinfo/{name}", zones[name])
    return buffer.getvalue()
