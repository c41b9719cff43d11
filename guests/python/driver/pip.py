"""Runs the machine's pip, with the user's own index and proxy settings."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from .report import BuildError

_OPTIONS = ("--quiet", "--no-input", "--disable-pip-version-check", "--no-user", "--no-compile", "--no-warn-conflicts")


class PipError(Exception):
    """What pip said."""


def install(target: Path, *arguments: str, cwd: Path | None = None) -> None:
    if find_spec("pip") is None:
        raise BuildError(f"{sys.executable} has no pip; install it, on Debian with `apt-get install python3-pip`")
    command = [sys.executable, "-P", "-m", "pip", "install", *_OPTIONS, "--target", str(target), *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode != 0:
        raise PipError("\n".join(f"  {line}" for line in done.stderr.strip().splitlines()[-20:]))
