"""The files in `releases/COMMIT`. Usage, to write them from that release's binary: fixture.py COMMIT"""

import hashlib
import json
import lzma
import os
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from harness.checks import expect_none
from harness.postgres import dump, postgres
from harness.process import REPOSITORY, scratch
from harness.release import RELEASES, Release
from state import arrange
from state.stored import Stored
from surface import listing, survey


def migration_digests(tree: Path) -> dict[str, str]:
    """As the store takes them: the same for either kind of line end."""
    files = sorted((tree / "migrations").glob("[0-9]*.sql"))
    return {file.name: hashlib.sha256(file.read_bytes().replace(b"\r", b"")).hexdigest() for file in files}


@dataclass
class Fixture:
    database: str
    stored: Stored
    guest: bytes
    surface: listing.Surface
    migrations: dict[str, str]

    @classmethod
    def make(cls, release: Release) -> Self:
        with scratch() as folder, postgres(folder / "postgres") as database:
            stored = arrange.crashed_server(release, database)
            text = dump(database)
        return cls(text, stored, release.guest(), survey.of_release(release), migration_digests(release.source))

    @classmethod
    def read(cls, folder: Path) -> Self:
        def unpacked(name: str) -> bytes:
            return lzma.decompress((folder / f"{name}.xz").read_bytes())

        digests = (line.split() for line in (folder / "migrations.sha256").read_text().splitlines())
        return cls(
            database=unpacked("database.sql").decode(),
            stored=Stored(**json.loads(unpacked("stored.json"))),
            guest=unpacked("guest.wasm"),
            surface=listing.read((folder / "surface.txt").read_text()),
            migrations={name: digest for digest, name in digests},
        )

    def write(self, folder: Path) -> None:
        packed = {
            "database.sql": self.database.encode(),
            "stored.json": json.dumps(asdict(self.stored), indent=1).encode(),
            "guest.wasm": self.guest,
        }
        local = [f"{Path.home()}/", str(REPOSITORY), f'"{os.uname().nodename}:']
        expect_none(f"{name} has `{text}`" for name, data in packed.items() for text in local if text.encode() in data)
        for name, data in packed.items():
            (folder / f"{name}.xz").write_bytes(lzma.compress(data))
        (folder / "surface.txt").write_text(listing.write(self.surface))
        (folder / "migrations.sha256").write_text(
            "".join(f"{digest}  {name}\n" for name, digest in self.migrations.items())
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Fixture.make(Release.built(sys.argv[1])).write(RELEASES / sys.argv[1])
