"""The commands and their flags, from `--help`."""

import re
from collections.abc import Iterator
from pathlib import Path

from harness.process import run

from .listing import Entry


def _rows(text: str, heading: str) -> list[str]:
    """The entries of one section, each on one line."""
    section = re.search(rf"^{heading}:\n(.*?)(?=^\S|\Z)", text, re.MULTILINE | re.DOTALL)
    return [" ".join(row.split()) for row in re.split(r"\n(?= {2,6}\S)", section[1])] if section else []


def _facts(row: str) -> Iterator[str]:
    for listed in re.findall(r"\[possible values: (.*?)\]", row):
        yield from (f"takes {value}" for value in listed.split(", "))
    if "Possible values:" in row:
        yield from (f"takes {value}" for value in re.findall(r" - ([\w-]+)", row.partition("Possible values:")[2]))
    yield from (f"reads {name}" for name in re.findall(r"\[env: (\w+)", row))
    for listed in re.findall(r"\[alias(?:es)?: (.*?)\]", row):
        yield from (f"also {alias}" for alias in listed.split(", "))


def commands(binary: Path, *words: str) -> Iterator[Entry]:
    text = run(binary, *words, "--help")
    command = " ".join(["command stepwell", *words])
    usage = text.partition("Usage:")[2].partition("\n\n")[0]
    yield command, []
    for number, row in enumerate(_rows(text, "Arguments"), 1):
        marks = {"optional": row.startswith("["), "repeats": row.split()[0].endswith("...")}
        yield f"{command} argument {number}", [*_facts(row), *(fact for fact, holds in marks.items() if holds)]
    for heading in re.findall(r"^(.*[Oo]ptions):$", text, re.MULTILINE):
        for row in _rows(text, heading):
            [(short, flag, value)] = re.findall(r"^(?:(-\w), )?(--[\w-]+)( <)?", row)
            facts = [*_facts(row), "has a value" if value else "switch"]
            facts += [f"also {short}"] if short else []
            facts += [] if flag in usage.split() else ["optional"]
            yield f"{command} {flag}", facts
    for row in _rows(text, "Commands"):
        name = row.split()[0]
        if name != "help":
            yield f"{command} {name}", _facts(row)
            yield from commands(binary, *words, name)
