"""A copy of a release's projects, as a user would have them after upgrading."""

import re
import shutil
from pathlib import Path

from harness.process import REPOSITORY
from harness.release import Release


def with_todays_sdk(release: Release, folder: str, into: Path) -> Path:
    """Today's binary brings the interpreted SDKs. Rust projects name theirs by a path, which this points at today's."""
    left_out = shutil.ignore_patterns("dist", ".stepwell", "node_modules", "target")
    shutil.copytree(release.source / folder, into / folder, ignore=left_out)
    for manifest in (into / folder).rglob("Cargo.toml"):
        manifest.write_text(re.sub(r"(\.\./)+(?=sdk/rust)", f"{REPOSITORY}/", manifest.read_text()))
    return into / folder
