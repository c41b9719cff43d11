"""Reads the packages that a project asks for."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from .project import Project
from .report import BuildError

# The SDK comes with the driver. A package of that name on an index is not it.
_SDK = re.compile(r"^stepwell(?![\w.-])|\.stepwell/sdk/", re.IGNORECASE)
_FILE_OPTION = re.compile(r"(-r|--requirement|-c|--constraint)[\s=]*(\S.*)")
_LINKS_OPTION = re.compile(r"(?:-f|--find-links)[\s=]*(\S.*)")
_HASH = re.compile(r"--hash[\s=]+\S+")
_LOCAL = re.compile(r"(?:-[ce]\s*|--editable[\s=]+|[\w.\[\],-]+\s*@\s*)?(?:file:(?://)?)?([^\s;\[]+)")


@dataclass(frozen=True)
class Requirements:
    source: Path
    lines: list[str]
    """As in a requirements file, with included files written out."""
    local_files: list[Path]
    """The wheels and constraints that the lines point to."""

    @property
    def text(self) -> str:
        return "\n".join(self.lines)

    def only(self, name: str, version: str, url: str | None = None) -> list[str]:
        """Lines that ask for just this release, from the same indexes and held to the same hashes."""
        options = [line for line in self.lines if line.startswith("-") and not line.startswith(("-e", "--editable"))]
        own = " ".join(line for line in self.lines if name_in(line) == canonical(name))
        return [*options, " ".join([f"{name} @ {url}" if url else f"{name}=={version}", *_HASH.findall(own)])]


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def name_in(requirement: str) -> str:
    return canonical(re.split(r"[^\w.-]", requirement, maxsplit=1)[0])


def find(project: Project) -> Requirements | None:
    """From the folder nearest to the entry file that has any. There, `requirements.txt` wins: it is often the lock."""
    for folder in project.entry.parents:
        if not folder.is_relative_to(project.folder):
            break
        if (source := folder / "requirements.txt").is_file():
            return _checked(project, source, list(_read_lines(project, source, ())))
        if (source := folder / "pyproject.toml").is_file():
            return _checked(project, source, _read_dependencies(project, source))
    return None


def _checked(project: Project, source: Path, lines: list[str]) -> Requirements | None:
    lines = [line for line in lines if not _SDK.search(line)]
    local_files = []
    for line in lines:
        match = _LOCAL.match(line)
        written = unquote(match[1]) if match else ""
        path = source.parent / written
        if path.is_file():
            local_files.append(path)
        elif path.is_dir() and (written.startswith(".") or "/" in written):
            raise BuildError(
                f"{project.relative(source)}: `{line}` is a folder; build a wheel from it and name that, "
                "or move its package into the project"
            )
    return Requirements(source, lines, local_files) if lines else None


def _read_text(project: Project, source: Path) -> str:
    try:
        return source.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise BuildError(f"{project.relative(source)} is not UTF-8; save it in that encoding") from None


def _read_lines(project: Project, source: Path, including: tuple[Path, ...]) -> Iterator[str]:
    if source.resolve() in including:
        raise BuildError(f"{project.relative(source)} includes itself; remove that `-r` line")
    for written in _read_text(project, source).replace("\\\n", " ").splitlines():
        line = re.sub(r"(^|\s)#.*", "", written).strip()
        if (links := _LINKS_OPTION.fullmatch(line)) and (folder := source.parent / links[1]).exists():
            yield f"--find-links {folder.as_uri()}"
        elif not (option := _FILE_OPTION.fullmatch(line)) or "://" in line:
            yield from filter(None, [line])
        elif not (named := source.parent / option[2]).is_file():
            raise BuildError(f"{project.relative(source)}: `{line}` names a file that does not exist")
        elif option[1] in ("-r", "--requirement"):
            yield from _read_lines(project, named, (*including, source.resolve()))
        else:
            yield f"-c {named.as_uri()}"


def _read_dependencies(project: Project, source: Path) -> list[str]:
    try:
        table = tomllib.loads(_read_text(project, source)).get("project", {})
    except tomllib.TOMLDecodeError as error:
        raise BuildError(f"{project.relative(source)}: {error}") from None
    listed = table.get("dependencies", []) if isinstance(table, dict) else None
    if not isinstance(listed, list) or not all(isinstance(each, str) for each in listed):
        raise BuildError(f"{project.relative(source)}: `project.dependencies` must be a list of strings")
    return [each.strip() for each in listed]
