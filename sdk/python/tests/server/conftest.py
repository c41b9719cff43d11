"""A `stepwell dev` from the binary at STEPWELL_BIN, for the tests that need its database or restart it."""

import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from stepwell.client import Client


class Dev:
    def __init__(self, folder):
        self._folder = folder
        self.url = "http://127.0.0.1:0"
        (folder / "server.toml").write_text("[engine]\nlease_seconds = 3\n")

    def start(self):
        """A second time, on the same port and data."""
        log, address = self._folder / "log", self.url.removeprefix("http://")
        options = ["--listen", address, "--data-dir", self._folder / "data", "--config", self._folder / "server.toml"]
        with log.open("w") as output:
            self._process = subprocess.Popen(
                [os.environ["STEPWELL_BIN"], "dev", *options], stdout=output, stderr=output
            )
        while not all(
            found := [re.search(rf"({scheme}://\S+)\s", log.read_text()) for scheme in ("http", r"postgres\w*")]
        ):
            with pytest.raises(subprocess.TimeoutExpired):
                pytest.fail(f"`stepwell dev` ended with {self._process.wait(0.05)}: {log.read_text()}")
        self.url, self.database_url = re.search(r"http://[\d.:]+", found[0][1])[0], found[1][1]
        self.client = Client(self.url)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def register(self, name, text):
        header = f"namespace: own\nname: {name}\nversion: 1.0.0\nidentity_strategy: always_unique\n"
        return self.client.register_template(header + text)


@pytest.fixture(scope="session")
def dev():
    with TemporaryDirectory() as folder:
        # Under root, PostgreSQL runs as another user.
        os.chmod(folder, 0o755)
        dev = Dev(Path(folder))
        try:
            dev.start()
            yield dev
        finally:
            dev.stop()
