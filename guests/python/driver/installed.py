"""What an installed package's metadata says."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import Distribution, PackagePath
from pathlib import Path

from .requirements import canonical, name_in

_NATIVE = re.compile(r"\.(so(\.\d+)*|pyd|dylib|dll)$")
_LEFT_OUT = "direct_url.json"  # It holds paths of the machine that builds, as do the scripts outside the folder.


@dataclass(frozen=True)
class Origin:
    url: str
    digest: str


def is_native(name: str) -> bool:
    return bool(_NATIVE.search(name))


def files(package: Distribution) -> dict[str, Path]:
    return {file.as_posix(): Path(file.locate()) for file in _kept(package)}


def trim_record(package: Distribution) -> None:
    """Makes its list of files, which `importlib.metadata` reads, name only those that the sandbox gets."""
    kept = _kept(package)
    rows = [(file, file.hash and f"{file.hash.mode}={file.hash.value}", file.size) for file in kept]
    for file in kept:
        if file.parts[1:] == ("RECORD",) and file.parent.suffix == ".dist-info":
            with Path(file.locate()).open("w", encoding="utf-8", newline="") as record:
                csv.writer(record).writerows(rows)


def _kept(package: Distribution) -> list[PackagePath]:
    inside = [file for file in package.files or [] if file.parts[0] != ".." and file.name != _LEFT_OUT]
    return [file for file in inside if Path(file.locate()).is_file()]


def module_name(file: str) -> str:
    *folders, name = file.split("/")
    return ".".join([*folders, name.partition(".")[0]]).removesuffix(".__init__")


def extensions(package: Distribution) -> dict[str, Path]:
    """By module. Libraries that a wheel only carries for them, as in `NAME.libs/`, are none."""
    native = {name: path for name, path in files(package).items() if is_native(name)}
    return {module_name(name): path for name, path in native.items() if "." not in name.rpartition("/")[0]}


def origin(package: Distribution) -> Origin | None:
    """`None` if it is from an index."""
    if not (text := package.read_text("direct_url.json")):
        return None
    record = json.loads(text)
    return Origin(record["url"], record.get("archive_info", {}).get("hash", record["url"]))


def needers(package: Distribution, among: list[Distribution]) -> Iterator[Distribution]:
    """A package that needs this one, then one that needs that, and so on."""
    rest = [other for other in among if other is not package]
    for other in rest:
        if any(name_in(line) == canonical(package.name) and "extra ==" not in line for line in other.requires or []):
            yield other
            yield from needers(other, rest)
            return
