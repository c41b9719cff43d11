"""Folders that are named by what they were made from, and appear whole or not at all."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory


@dataclass(frozen=True)
class Cache:
    root: Path

    def folder(self, kind: str, made_from: Iterable[bytes], fill: Callable[[Path], None]) -> Path:
        """Calls `fill` with an empty folder, unless an earlier build has done so for the same ingredients."""
        digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in made_from))
        folder = self.root / f"{kind}-{digest.hexdigest()[:24]}"
        if not folder.is_dir():
            with self.scratch() as scratch:
                draft = Path(scratch, kind)
                draft.mkdir()
                fill(draft)
                try:
                    draft.rename(folder)
                except OSError:
                    if not folder.is_dir():  # Otherwise another build was quicker.
                        raise
        with suppress(OSError):  # A cache may be read-only.
            os.utime(folder)
        return folder

    def prune(self, kind: str, keep: int) -> None:
        """Removes the folders of this kind, but for those that were used last."""
        with suppress(OSError), self.scratch() as discarded:  # Another build may be pruning too.
            for folder in sorted(self.root.glob(f"{kind}-*"), key=os.path.getmtime, reverse=True)[keep:]:
                folder.rename(Path(discarded, folder.name))

    def scratch(self) -> TemporaryDirectory[str]:
        self.root.mkdir(parents=True, exist_ok=True)
        return TemporaryDirectory(prefix="scratch-", dir=self.root)
