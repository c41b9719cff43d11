"""Installs a project's third-party packages, and refuses those with native code."""

from importlib.metadata import Distribution, distributions
from pathlib import Path
from zipfile import ZipFile

from . import bundle, pip, requirements
from .cache import Cache
from .project import Project
from .report import BuildError, progress

_PURE_ONLY = ("--only-binary=:all:", "--platform=any", "--implementation=py", "--abi=none", "--python-version=3.14")
_NATIVE_SUFFIXES = (".so", ".pyd", ".dylib", ".dll")
_LEFT_OUT = ("RECORD", "direct_url.json")  # They hold paths of the machine that builds.


def archive(project: Project, cache: Cache) -> bytes:
    """A zip file with `site-packages/`, or nothing if the project needs no package."""
    wanted = requirements.find(project)
    if wanted is None:
        return b""

    def fill(folder: Path) -> None:
        source = project.relative(wanted.source)
        progress(f"Installing the packages in {source}")
        with cache.scratch() as scratch, ZipFile(folder / "packages.zip", "w") as packed:
            for name, path in sorted(_install(wanted, source, Path(scratch)).items()):
                bundle.add(packed, f"site-packages/{name}", path.read_bytes())

    made_from = [Path(__file__).read_bytes(), wanted.text.encode(), *map(Path.read_bytes, wanted.local_files)]
    return (cache.folder("packages", made_from, fill) / "packages.zip").read_bytes()


def _install(wanted: requirements.Requirements, source: str, scratch: Path) -> dict[str, Path]:
    """Resolves as for this machine, so that the sandbox gets the versions that the unit tests do.

    Asking pip for pure wheels alone would make it fall back, silently, to years-old versions that had no native code.
    """
    listing = scratch / "requirements.txt"
    listing.write_text(wanted.text, encoding="utf-8")
    # Hashes pin every version, and must also hold for the pure wheels.
    options = _PURE_ONLY if "--hash" in wanted.text else ()
    try:
        pip.install(scratch / "resolved", "-r", str(listing), *options, cwd=wanted.source.parent)
    except pip.PipError as error:
        hint = "its names and versions, and that each package is pure Python"
        raise BuildError(f"pip could not install {source}; check {hint}:\n{error}") from None

    files: dict[str, Path] = {}
    native: list[str] = []
    for package in distributions(path=[str(scratch / "resolved")]):
        if pure := (_pure_twin(package, wanted, scratch) if _is_native(package) else package):
            files |= _files(pure)
        else:
            native.append(f"`{package.name}` {package.version}")
    if native:
        raise BuildError(
            f"{source}: the sandbox cannot load native extensions, and there is no pure-Python wheel of "
            f"{', '.join(sorted(native))}. Use a pure-Python package in place of it, or of the one that needs it"
        )
    return files


def _is_native(package: Distribution) -> bool:
    return any(file.suffix in _NATIVE_SUFFIXES for file in package.files or [])


def _pure_twin(package: Distribution, wanted: requirements.Requirements, scratch: Path) -> Distribution | None:
    """Some packages use native code only for speed, and publish a wheel without it too."""
    target, listing = scratch / f"pure-{package.name}", scratch / "twin.txt"
    index_options = [
        line for line in wanted.lines if line.startswith("-") and not line.startswith(("-e", "--editable"))
    ]
    listing.write_text("\n".join([*index_options, f"{package.name}=={package.version}"]), encoding="utf-8")
    try:
        pip.install(target, "-r", str(listing), "--no-deps", *_PURE_ONLY, cwd=wanted.source.parent)
    except pip.PipError:
        return None
    return next((twin for twin in distributions(path=[str(target)]) if not _is_native(twin)), None)


def _files(package: Distribution) -> dict[str, Path]:
    kept = [file for file in package.files or [] if file.parts[0] != ".." and file.name not in _LEFT_OUT]
    return {file.as_posix(): path for file in kept if (path := Path(file.locate())).is_file()}
