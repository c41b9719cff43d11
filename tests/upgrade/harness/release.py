"""The releases: what the repository stores of each, and each one's build in the cache."""

import hashlib
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .checks import expect
from .process import REPOSITORY, Variables, run

RELEASES = REPOSITORY / "tests/upgrade/releases"

# What the tests build for Rust need not be fast.
QUICK_RUST = {"CARGO_PROFILE_RELEASE_LTO": "off", "CARGO_PROFILE_RELEASE_OPT_LEVEL": "1"}


def commits() -> list[str]:
    found = sorted(folder.name for folder in RELEASES.iterdir() if folder.is_dir())
    expect(found, f"{RELEASES} has no release")
    return found


@dataclass
class Release:
    commit: str
    folder: Path

    @classmethod
    def built(cls, commit: str) -> Self:
        # Not through `run`, so that the compiler's progress shows.
        printed = subprocess.check_output([REPOSITORY / "scripts/build-release", commit], text=True)
        return cls(commit, Path(printed.strip()))

    @property
    def binary(self) -> Path:
        return self.folder / "debug/stepwell"

    @property
    def source(self) -> Path:
        return self.folder / "source"

    def component(self, name: str, project: Path, env: Variables | None = None) -> Path:
        """The only component of a project, which the release's binary builds once."""
        kept = self.folder / f"components/{name}.wasm"
        if not kept.exists():
            if (project / "vendor.sh").exists():
                run(project / "vendor.sh")
            run(self.binary, "build", project, env=env)
            [built] = (project / "dist").glob("*.wasm")
            kept.parent.mkdir(exist_ok=True)
            built.rename(kept)
        return kept

    def copy_crate(self, crate: Path, lock: str) -> Path:
        """Puts one of the tests' crates beside `source`, with the release's versions of its dependencies."""
        files = sorted(file for file in crate.rglob("*") if file.is_file())
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
        copy = self.folder / f"{crate.name}-{digest[:12]}"
        shutil.copytree(crate, copy, dirs_exist_ok=True)
        if not (copy / "Cargo.lock").exists():
            shutil.copy(self.source / lock, copy)
        return copy

    def guest(self) -> bytes:
        """The component of `state/guest`."""
        project = self.copy_crate(REPOSITORY / "tests/upgrade/state/guest", "guests/Cargo.lock")
        # It goes into the fixture, so its panic messages must not have the builder's paths.
        registries = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo")).glob("registry/src/*")
        flags = "\x1f".join(f"--remap-path-prefix={folder}=" for folder in [Path.home(), *registries])
        return self.component(project.name, project, {"CARGO_ENCODED_RUSTFLAGS": flags}).read_bytes()
