"""As much of Markdown as the manual's checks need: fenced blocks, links and headings."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCED = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    introduction: str
    """The paragraph before it, on one line."""


class Page:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = path.read_text(encoding="utf-8")
        self.prose = FENCED.sub("", text)
        self.blocks = []
        for found in FENCED.finditer(text):
            before = text[: found.start()]
            introduction = " ".join(before.rstrip().rpartition("\n\n")[2].split())
            self.blocks.append(Block(found[2], found[3], before.count("\n") + 1, introduction))

    def __str__(self) -> str:
        return str(self.path.relative_to(ROOT))

    def links(self) -> list[str]:
        """Inline links and images, reference definitions, and those of HTML."""
        prose = re.sub(r"`[^`\n]*`", "", self.prose)
        return re.findall(r'(?:\]\(|^\[[^\]]+\]: +| (?:src|href)=")([^\s)"]+)', prose, re.MULTILINE)

    def anchors(self) -> set[str]:
        """As GitHub makes them."""
        headings = re.findall(r"^#+ +(.*)", self.prose, re.MULTILINE)
        texts = (re.sub(r"\]\([^)]*\)", "", heading).strip().lower() for heading in headings)
        slugs = Counter(re.sub(r"[^\w\- ]", "", text).replace(" ", "-") for text in texts)
        return {f"{slug}-{repeat}" if repeat else slug for slug, count in slugs.items() for repeat in range(count)}
