"""The configuration that the release and today's binary each run the stored tasks under."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness.node import API_KEY, Node, node
from harness.process import scratch
from harness.receiver import Receiver, receiver

RESOURCES = ["components", "dlq", "events", "recordings", "schedules", "steps", "system", "tasks", "templates"]

CONFIG = """
[[auth.api_keys]]
name = "admin"
key_env = "ADMIN_API_KEY"
permissions = {permissions}

[dirs.ledger]
path = "ledger"
writable = true

[grants."*"]
dirs = ["ledger"]

[webhooks.orders]
url = "{origin}/hook"
secret_env = "HOOK_SECRET"
events = ["order.*"]
"""


@dataclass
class Site:
    """A node, with what its steps and its webhook reach."""

    node: Node
    ledger: Path
    webhook: Receiver

    def work_done(self, task: str) -> list[str]:
        return sorted(file.name.split()[1] for file in self.ledger.glob(f"{task} *"))


@contextmanager
def site(binary: Path, *arguments: str | Path, **settings: str) -> Iterator[Site]:
    """`arguments` begin with `serve` or `dev`. `settings` are named as their variables, without `STEPWELL_`."""
    with scratch() as folder, receiver() as webhook:
        (folder / "ledger").mkdir()
        permissions = json.dumps([f"{resource}:*" for resource in RESOURCES])
        (folder / "server.toml").write_text(CONFIG.format(permissions=permissions, origin=webhook.origin))
        env = {"ADMIN_API_KEY": API_KEY, "HOOK_SECRET": "a secret to sign deliveries with"}
        env |= {f"STEPWELL_{name.upper()}": value for name, value in settings.items()}
        with node(binary, *arguments, "--config", folder / "server.toml", env=env) as started:
            yield Site(started, folder / "ledger", webhook)
