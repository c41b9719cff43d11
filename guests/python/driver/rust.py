"""Compiles a package's PyO3 extension from its source, as a shared library that componentize-py can link."""

import os
import subprocess
import tarfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .cache import Cache
from .report import progress

_TARGET = "wasm32-wasip2"
# PyO3 cannot ask the sandbox's interpreter about itself.
_INTERPRETER = "implementation=CPython\nversion=3.14\npointer_width=32\nsuppress_build_script_link_lines=true\n"
# A static library, as the target's own linker would make a component.
_CARGO = f"rustc --release --lib --crate-type=staticlib --target={_TARGET}"
_RUSTFLAGS = "-Crelocation-model=pic"
# What it needs of libc and of Python stays imported, so no C toolchain is needed.
_LINKER = (
    "-flavor wasm --shared --experimental-pic --unresolved-symbols=import-dynamic --no-export-dynamic --strip-debug"
)


class NeedsCompilerError(Exception):
    """The driver must be run again, with a compiler. Only the host knows how to find or install one."""


class CompileError(Exception):
    """Why the source gives no library."""


@dataclass(frozen=True)
class Extension:
    module: str
    release: str
    """The package's name and version and, if it is not from an index, its origin."""
    description: str
    fetch_source: Callable[[Path], Path]
    """Downloads the source package into a folder, and gives its file."""


@dataclass(frozen=True)
class Crate:
    manifest: Path
    options: list[str]


def is_pyo3(library: Path) -> bool:
    """Every such library defines the exception `pyo3_runtime.PanicException`."""
    return b"pyo3_runtime" in library.read_bytes()


def library(extension: Extension, rustc: str | None, cache: Cache) -> Path:
    def fill(folder: Path) -> None:
        if rustc is None:
            raise NeedsCompilerError(f"{extension.description} has an extension in Rust")
        progress(f"Compiling `{extension.module}` for the sandbox, once for this version. It may take minutes")
        with cache.scratch() as name:
            scratch = Path(name)
            source = _unpack(extension.fetch_source(scratch / "download"), scratch / "source")
            compiled = _compile(find_crate(source, extension.module), rustc, scratch)
            _link(compiled, extension.module, rustc, folder / "library.so")

    # Not this file's text, as a new release of Stepwell should not cost minutes unless the recipe has changed.
    made_from = [extension.release, extension.module, _INTERPRETER, _CARGO, _RUSTFLAGS, _LINKER]
    return cache.folder("extension", map(str.encode, made_from), fill) / "library.so"


def find_crate(source: Path, module: str) -> Crate:
    """The one that maturin or setuptools-rust would build for `module`."""
    tools = _read_toml(source / "pyproject.toml").get("tool", {})
    declared = [each for each in tools.get("setuptools-rust", {}).get("ext-modules", []) if each["target"] == module]
    settings = declared[0] if declared else tools.get("maturin", {})
    features = [feature for feature in settings.get("features", []) if isinstance(feature, str)]
    options = [f"--features={feature}" for feature in features]
    options += [f"--{flag}" for flag in ("no-default-features", "all-features") if settings.get(flag)]
    if named := settings.get("manifest-path") or settings.get("path"):
        return Crate(source / named, options)
    for manifest in sorted(source.rglob("Cargo.toml"), key=lambda path: (len(path.parts), path)):
        if "cdylib" in _read_toml(manifest).get("lib", {}).get("crate-type", []):
            return Crate(manifest, options)
    if (manifest := source / "Cargo.toml").is_file():
        return Crate(manifest, options)
    raise CompileError("its source package has no crate")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _unpack(archive: Path, folder: Path) -> Path:
    try:
        with tarfile.open(archive) as source:
            # Python has had filters since 3.11.4.
            source.extraction_filter = getattr(tarfile, "data_filter", None)
            source.extractall(folder)
    except tarfile.TarError as error:
        raise CompileError(f"its source package cannot be unpacked: {error}") from None
    return next(folder.iterdir())


def _compile(crate: Crate, rustc: str, scratch: Path) -> Path:
    (interpreter := scratch / "pyo3.txt").write_text(_INTERPRETER, encoding="utf-8")
    # Messages of panics name source files, and should not give away this machine's folders.
    folders = {os.environ.get("CARGO_HOME") or Path.home() / ".cargo": "cargo", scratch: "."}
    flags = [_RUSTFLAGS, *(f"--remap-path-prefix={folder}={name}" for folder, name in folders.items())]
    variables = {"RUSTC": rustc, "PYO3_CONFIG_FILE": str(interpreter), "CARGO_ENCODED_RUSTFLAGS": "\x1f".join(flags)}
    # It runs in the project's folder, which decides the toolchain as it does for a Rust project.
    command = ["cargo", *_CARGO.split(), f"--manifest-path={crate.manifest}", f"--target-dir={scratch / 'target'}"]
    if subprocess.run([*command, *crate.options], env=os.environ | variables, check=False).returncode != 0:
        raise CompileError("it does not compile for WebAssembly and Python 3.14, as Cargo says above")
    return next((scratch / "target" / _TARGET / "release").glob("*.a"))


def _link(compiled: Path, module: str, rustc: str, output: Path) -> None:
    libraries = subprocess.run([rustc, "--print", "target-libdir"], capture_output=True, text=True, check=False).stdout
    linker = Path(libraries.strip()).parent / "bin/rust-lld"
    entry = f"--export=PyInit_{module.rpartition('.')[2]}"
    if subprocess.run([linker, *_LINKER.split(), entry, compiled, "-o", output], check=False).returncode != 0:
        raise CompileError("it cannot be linked, as the linker says above")
