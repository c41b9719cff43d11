"""Makes components with componentize-py, which starts CPython, imports `stepwell_guest.app` and keeps the memory."""

import os
import re
import subprocess
import sys
from pathlib import Path

from . import pip
from .cache import Cache
from .report import BuildError, progress

_GUEST = Path(__file__).resolve().parents[1]
_ROOT = _GUEST.parents[1]
_PINS = _GUEST / "toolchain.txt"
_SECTION_NAME = b"stepwell:attachment"
_TIMEOUT_SECONDS = 900
_FRAME = re.compile(r"0x[0-9a-f]+ - |Caused by:|wasm backtrace:")
_LAUNCH = "import sys; sys.path.insert(0, sys.argv.pop(1)); import componentize_py; componentize_py.script()"


def snapshot(bundle: bytes, cache: Cache) -> bytes:
    """A component in which the project is already loaded."""
    return _componentize(
        {**_runtime_files(), "bundle.zip": bundle}, cache, "Loading the handlers and taking a snapshot"
    )


def attach(bundle: bytes, cache: Cache) -> bytes:
    """The bare interpreter, which loads the project from a custom section whenever it starts."""
    files = _runtime_files()

    def fill(folder: Path) -> None:
        (folder / "python.wasm").write_bytes(_componentize(files, cache, "Preparing the Python interpreter (once)"))

    made_from = [_PINS.read_bytes(), *(name.encode() for name in files), *files.values()]
    interpreter = (cache.folder("interpreter", made_from, fill) / "python.wasm").read_bytes()
    return interpreter + custom_section(_SECTION_NAME, bundle)


def with_bytecode(packages: bytes, cache: Cache) -> bytes:
    """The same zip file of packages, with each module compiled by the sandbox's Python."""
    if not packages:
        return packages
    files = {**_runtime_files(), "packages.zip": packages}

    def fill(folder: Path) -> None:
        compiled = _componentize(files, cache, "Compiling the packages (once)", output="packages.zip")
        (folder / "packages.zip").write_bytes(compiled)

    made_from = [_PINS.read_bytes(), files["stepwell_guest/bytecode.py"], packages]
    return (cache.folder("bytecode", made_from, fill) / "packages.zip").read_bytes()


def custom_section(name: bytes, contents: bytes) -> bytes:
    payload = _leb128(len(name)) + name + contents
    return b"\0" + _leb128(len(payload)) + payload


def _leb128(number: int) -> bytes:
    rest, low = divmod(number, 0x80)
    return bytes([low | 0x80]) + _leb128(rest) if rest else bytes([low])


def _runtime_files() -> dict[str, bytes]:
    files = {"handler.wit": (_ROOT / "wit/handler.wit").read_bytes()}
    for package in (_ROOT / "sdk/python/stepwell", _GUEST / "stepwell_guest"):
        for path in sorted(package.rglob("*.py")):
            files[path.relative_to(package.parent).as_posix()] = path.read_bytes()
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
        if done.returncode != 0:
            raise BuildError(f"the interpreter stopped while importing the handlers: {_cause(done.stderr)}")
        if (warnings := stage / "warnings.txt").exists():
            progress(warnings.read_text(encoding="utf-8"))
        return (stage / output).read_bytes()


def _cause(stderr: bytes) -> str:
    """Leaves out the frames of componentize-py and of the interpreter."""
    text = stderr.decode(errors="replace").split("AssertionError:", 1)[-1]
    lines = (line.strip() for line in text.splitlines() if not _FRAME.search(line))
    return "\n".join(re.sub(r"^\d+: ", "", line) for line in lines if line)
