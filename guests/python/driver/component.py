"""Makes components with componentize-py, which starts CPython, imports `stepwell_guest.app` and keeps the memory."""

import os
import re
import subprocess
import sys
from pathlib import Path

from . import bundle, hash_seed, pip, time_zones
from .cache import Cache
from .packages import Packages
from .project import Project
from .report import WAYS_ROUND, BuildError, progress
from .wasm import custom_section

_GUEST = Path(__file__).resolve().parents[1]
_ROOT = _GUEST.parents[1]
_PINS = _GUEST / "toolchain.txt"
_SECTION_NAME = b"stepwell:attachment"
_TIMEOUT_SECONDS = 900
# Each takes 30 to 130 MB, and every change to a list of packages makes another.
_KEPT_INTERPRETERS = 8
_FRAME = re.compile(r"0x[0-9a-f]+ - |Caused by:|wasm backtrace:")
_LAUNCH = "import sys; sys.path.insert(0, sys.argv.pop(1)); import componentize_py; componentize_py.script()"


def snapshot(project: Project, packages: Packages | None, cache: Cache) -> bytes:
    """A component in which the project is already loaded."""
    files = {**_runtime_files(), **_package_files(packages, cache), "project.zip": bundle.pack(project)}
    return _componentize(files, cache, "Loading the handlers and taking a snapshot")


def attach(project: Project, packages: Packages | None, cache: Cache) -> bytes:
    """An interpreter that has the packages, and loads the project from a custom section whenever it starts."""
    runtime, packed = _runtime_files(), bundle.pack(project)
    # A package that is imported already could not be hidden by a module of the project.
    preloads = packages is not None and project.top_modules().isdisjoint(packages.top_modules())

    def fill(folder: Path) -> None:
        # Today's imports are only a hint of what to load ahead, so a change to them needs no new interpreter.
        files = {**runtime, **_package_files(packages, cache), **({"hints.zip": packed} if preloads else {})}
        (folder / "python.wasm").write_bytes(_componentize(files, cache, "Preparing the Python interpreter (once)"))
        cache.prune("interpreter", keep=_KEPT_INTERPRETERS - 1)

    made_from = [_PINS.read_bytes(), *map(str.encode, runtime), *runtime.values()]
    made_from += [packages.folder.name.encode(), bytes([preloads])] if packages else []
    interpreter = (cache.folder("interpreter", made_from, fill) / "python.wasm").read_bytes()
    return interpreter + custom_section(_SECTION_NAME, packed)


def _package_files(packages: Packages | None, cache: Cache) -> dict[str, bytes]:
    files = {"time-zones.zip": time_zones.pack(packages, _toolchain(cache))}
    if packages:
        archive = packages.archive.read_bytes()
        files |= {"packages.zip": archive, "bytecode.zip": _bytecode(archive, cache)}
        # componentize-py links each that it finds.
        files |= {f"libraries/{name}": contents for name, contents in packages.libraries().items()}
    return files


def _bytecode(archive: bytes, cache: Cache) -> bytes:
    """A zip file of the packages' modules, compiled by the sandbox's Python."""
    files = {**_runtime_files(), "uncompiled.zip": archive}

    def fill(folder: Path) -> None:
        compiled = _componentize(files, cache, "Compiling the packages (once)", output="bytecode.zip")
        (folder / "bytecode.zip").write_bytes(compiled)

    made_from = [_PINS.read_bytes(), files["stepwell_guest/bytecode.py"], archive]
    return (cache.folder("bytecode", made_from, fill) / "bytecode.zip").read_bytes()


def _runtime_files() -> dict[str, bytes]:
    files = {"handler.wit": (_ROOT / "wit/handler.wit").read_bytes(), hash_seed.PATH: hash_seed.library()}
    # The SDK's subpackages are the client and the worker, which only a bundle that mentions them has.
    files |= {f"stepwell/{path.name}": path.read_bytes() for path in sorted(bundle.SDK.glob("*.py"))}
    for path in sorted((_GUEST / "stepwell_guest").rglob("*.py")):
        files[path.relative_to(_GUEST).as_posix()] = path.read_bytes()
    return files


def _toolchain(cache: Cache) -> Path:
    def fill(folder: Path) -> None:
        progress("Fetching componentize-py (once)")
        try:
            pip.install(folder, "--require-hashes", "--only-binary=:all:", "--no-deps", "-r", str(_PINS))
        except pip.PipError as error:
            raise BuildError(
                f"pip could not fetch componentize-py; the first build needs a network:\n{error}"
            ) from None

    return cache.folder("toolchain", [_PINS.read_bytes()], fill)


def _componentize(files: dict[str, bytes], cache: Cache, activity: str, output: str = "out.wasm") -> bytes:
    """Runs the guest's start-up in a folder of `files`, and gives the file `output` from there."""
    toolchain = _toolchain(cache)
    progress(activity)
    with cache.scratch() as scratch:
        # The guest can write to the folders that it is given, so it gets copies.
        stage = Path(scratch, "stage")
        for name, contents in files.items():
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).write_bytes(contents)
        # Without an environment to search, componentize-py takes the machine's own packages.
        Path(scratch, "environment/lib/site-packages").mkdir(parents=True)
        environment = {**os.environ, "VIRTUAL_ENV": str(Path(scratch, "environment")), "RUST_BACKTRACE": "0"}
        command = [sys.executable, "-I", "-c", _LAUNCH, str(toolchain), "-d", "stage/handler.wit", "-w", "handler"]
        command += ["componentize", "-p", "stage", "-o", "stage/out.wasm", "stepwell_guest.app"]
        try:
            done = subprocess.run(
                command, cwd=scratch, env=environment, capture_output=True, timeout=_TIMEOUT_SECONDS, check=False
            )
        except subprocess.TimeoutExpired:
            raise BuildError("importing the handlers does not end; move long work into a handler") from None
        if (error := stage / "error.txt").exists():
            raise BuildError(error.read_text(encoding="utf-8"))
        if not (stage / output).exists():
            raise BuildError(_explain(_cause(done.stderr)))
        if (warnings := stage / "warnings.txt").exists():
            progress(warnings.read_text(encoding="utf-8"))
        return (stage / output).read_bytes()


def _explain(cause: str) -> str:
    if "component-init-get-memory" in cause:
        return (
            "the packages and what is imported from them take over 128 MiB, which is all that a snapshot holds; "
            "import large packages inside the handlers that use them, or split the project into components"
        )
    if cause.startswith("unresolved symbol"):
        needs = cause.partition("\n")[2].replace("/0/libraries/", "  ")
        return f"a package's extension needs functions that the sandbox lacks:\n{needs}\n{WAYS_ROUND}"
    return f"the interpreter stopped while importing the handlers: {cause}"


def _cause(stderr: bytes) -> str:
    """Leaves out the frames of componentize-py and of the interpreter."""
    text = stderr.decode(errors="replace").split("AssertionError:", 1)[-1]
    lines = (line.strip() for line in text.splitlines() if not _FRAME.search(line))
    return "\n".join(re.sub(r"^\d+: ", "", line) for line in lines if line)
