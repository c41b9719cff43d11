"""The WIT that a binary gives to a new project."""

import re
from collections.abc import Iterator
from pathlib import Path

from harness.process import run, scratch

from .listing import Entry


def _items(source: str) -> Iterator[Entry]:
    text = " ".join(re.sub(r"//.*", "", source).split())
    # Later minor versions only add.
    yield from ((f"wit package {name}", []) for name in re.findall(r"package ([\w:-]+@\d+)", text))
    for kind, name, body in re.findall(r"(interface|world) ([\w-]+) \{((?:[^{}]|\{[^{}]*\})*)\}", text):
        # A type is one fact, as even an added field or case changes its layout.
        for keyword, item, members in re.findall(r"(record|variant|enum|flags) ([\w-]+) \{(.*?)\}", body):
            yield f"wit {kind} {name}: {keyword} {item}", [members.strip(" ,")]
        for statement in re.findall(r"(?:type|import|export) [^;{}]+(?=;)|[\w-]+: func[^;]+", body):
            yield f"wit {kind} {name}: {statement}", []
        if kind == "world":
            # A released component has no other export, so a world can require no other.
            yield f"wit world {name}", ["exports only " + ", ".join(re.findall(r"export ([\w:/-]*\w)", body))]


def wit(binary: Path) -> Iterator[Entry]:
    with scratch() as folder:
        run(binary, "new", folder / "hello", "--lang", "rust")
        for file in folder.rglob("*.wit"):
            yield from _items(file.read_text())
