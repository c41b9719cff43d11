"""Installs a project's third-party packages, each in a form that the sandbox can load."""

import shutil
from dataclasses import dataclass
from importlib.metadata import Distribution, distributions
from pathlib import Path
from zipfile import ZipFile

from . import bundle, installed, pip, pure, requirements, rust
from .cache import Cache
from .project import Project
from .report import WAYS_ROUND, BuildError, progress
from .requirements import Requirements

_PURE_ONLY = ("--only-binary=:all:", "--platform=any", "--implementation=py", "--abi=none", "--python-version=3.14")
_LIBRARY_SUFFIX = ".cpython-314-wasm32-wasi.so"

Files = dict[str, Path]


@dataclass(frozen=True)
class Packages:
    folder: Path
    """In the cache, and so named by what it was made from."""

    @property
    def archive(self) -> Path:
        """A zip file with `site-packages/`, where each extension is an empty file."""
        return self.folder / "packages.zip"

    def libraries(self) -> dict[str, bytes]:
        """The extensions that were compiled for the sandbox, by their paths among the packages."""
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in self.folder.rglob("*.so")}

    def top_modules(self) -> list[str]:
        # Reading them from the archive would add to every save.
        return (self.folder / "top-modules.txt").read_text(encoding="utf-8").split()

    def read(self, folder: str) -> dict[str, bytes]:
        with ZipFile(self.archive) as packed:
            prefix = f"site-packages/{folder}"
            return {
                name.removeprefix(prefix): packed.read(name) for name in packed.namelist() if name.startswith(prefix)
            }


def install(project: Project, rustc: str | None, cache: Cache) -> Packages | None:
    """`None` if the project needs no package."""
    wanted = requirements.find(project)
    if wanted is None:
        return None

    def fill(folder: Path) -> None:
        source = project.relative(wanted.source)
        progress(f"Installing the packages in {source}")
        with cache.scratch() as scratch, ZipFile(folder / "packages.zip", "w") as packed:
            files, libraries = _Installation(wanted, source, Path(scratch)).run(rustc, cache)
            for name, path in sorted((files | libraries).items()):
                bundle.add(packed, f"site-packages/{name}", b"" if installed.is_native(name) else path.read_bytes())
        for name, path in libraries.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / name)
        tops = {name.partition("/")[0].removesuffix(".py") for name in files}
        (folder / "top-modules.txt").write_text("\n".join(sorted(tops)), encoding="utf-8")

    recipe = [Path(module.__file__ or "") for module in (installed, pure, rust)]
    made_from = [wanted.text.encode(), *map(Path.read_bytes, [Path(__file__), *recipe, *wanted.local_files])]
    return Packages(cache.folder("packages", made_from, fill))


class _Installation:
    def __init__(self, wanted: Requirements, source: str, scratch: Path) -> None:
        self._wanted, self._source, self._scratch = wanted, source, scratch
        self._packages = self._resolve()

    def run(self, rustc: str | None, cache: Cache) -> tuple[Files, Files]:
        """Gives the packages' files, and the libraries that were compiled for them."""
        files: Files = {}
        in_rust: list[Distribution] = []
        refusals: list[str] = []
        for package in self._packages:
            usable = self._pure_form(package) if installed.extensions(package) else package
            installed.trim_record(usable or package)
            if usable:
                files |= installed.files(usable)
            elif all(map(rust.is_pyo3, installed.extensions(package).values())):
                files |= installed.files(package)
                in_rust.append(package)
            else:
                refusals.append(f"{self._describe(package)} depends on native code that the sandbox cannot load")
        # Before the compiler, which takes minutes.
        if refusals:
            raise BuildError("".join(f"{self._source}: {refusal}.\n" for refusal in refusals) + WAYS_ROUND)
        libraries = {
            module.replace(".", "/") + _LIBRARY_SUFFIX: self._compile(package, module, rustc, cache)
            for package in in_rust
            for module in installed.extensions(package)
        }
        return files, libraries

    def _resolve(self) -> list[Distribution]:
        """As for this machine, so that the sandbox gets the versions that the unit tests do.

        Asking pip for pure wheels alone would make it fall back, silently, to old versions that had no native code.
        """
        target = self._scratch / "resolved"
        try:
            pip.install(target, *self._listing(self._wanted.lines), cwd=self._wanted.source.parent)
        except pip.PipError as error:
            raise BuildError(f"pip could not install {self._source}; check its names and versions:\n{error}") from None
        return sorted(distributions(path=[str(target)]), key=lambda package: package.name)

    def _pure_form(self, package: Distribution) -> Distribution | None:
        """Many packages use native code only for speed. Some publish a wheel without it, and the others fall back."""
        return self._pure_wheel(package) or (package if pure.works_without_extensions(package) else None)

    def _pure_wheel(self, package: Distribution) -> Distribution | None:
        if installed.origin(package):  # A package of the same name on an index may be anyone's.
            return None
        target, listing = self._scratch / f"pure-{package.name}", self._wanted.only(package.name, package.version)
        try:
            pip.install(target, *self._listing(listing), "--no-deps", *_PURE_ONLY, cwd=self._wanted.source.parent)
        except pip.PipError:
            return None
        return next((twin for twin in distributions(path=[str(target)]) if not installed.extensions(twin)), None)

    def _compile(self, package: Distribution, module: str, rustc: str | None, cache: Cache) -> Path:
        origin = installed.origin(package)

        def fetch_source(folder: Path) -> Path:
            if origin and not origin.url.endswith(".tar.gz"):
                raise rust.CompileError("it is not from an index; name its source package, a `.tar.gz` file")
            lines = self._wanted.only(package.name, package.version, origin.url if origin else None)
            try:
                listing = self._listing([*lines, f"--no-binary={package.name}"])
                return pip.download(folder, *listing, cwd=self._wanted.source.parent)
            except pip.PipError as error:
                raise rust.CompileError(f"pip could not fetch its source package:\n{error}") from None

        release = f"{requirements.canonical(package.name)} {package.version} {origin.digest if origin else ''}"
        try:
            return rust.library(rust.Extension(module, release, self._describe(package), fetch_source), rustc, cache)
        except rust.CompileError as error:
            raise BuildError(
                f"{self._source}: {self._describe(package)} has an extension in Rust, but {error}.\n"
                f"A later version may do. {WAYS_ROUND}"
            ) from None

    def _describe(self, package: Distribution) -> str:
        needers = "".join(f", which `{needer.name}` needs" for needer in installed.needers(package, self._packages))
        return f"`{package.name}` {package.version}{needers and f'{needers},'}"

    def _listing(self, lines: list[str]) -> tuple[str, str]:
        """pip takes hashes only from a file."""
        listing = self._scratch / "requirements.txt"
        listing.write_text("\n".join(lines), encoding="utf-8")
        return "-r", str(listing)
