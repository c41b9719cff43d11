"""Runs the machine's pip, with the user's own index and proxy settings."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from .report import BuildError

_QUIET = ("--quiet", "--no-input", "--disable-pip-version-check")


class PipError(Exception):
    """What pip said."""


def install(target: Path, *arguments: str, cwd: Path | None = None) -> None:
    _run("install", "--no-user", "--no-compile", "--no-warn-conflicts", "--target", str(target), *arguments, cwd=cwd)


def download(folder: Path, *arguments: str, cwd: Path) -> Path:
    """Gives the file of the one package that `arguments` name."""
    _run("download", "--no-deps", "--dest", str(folder), *arguments, cwd=cwd)
    return next(folder.iterdir())


def _run(*arguments: str, cwd: Path | None) -> None:
    if find_spec("pip") is None:
        raise BuildError(f"{sys.executable} has no pip; install it, on Debian with `apt-get install python3-pip`")
    command = [sys.executable, "-P", "-m", "pip", *arguments, *_QUIET]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode != 0:
        raise PipError("\n".join(f"  {line}" for line in done.stderr.strip().splitlines()[-20:]))
