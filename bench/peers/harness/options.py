"""The command line."""

import argparse
import os
from collections.abc import Callable, Collection
from pathlib import Path

from .entries import DEFAULT, LABELS
from .workload import SHAPES


class Options(argparse.Namespace):
    stepwell: Path | None
    peers: list[str]
    shapes: list[str]
    rounds: int
    quick: bool
    json: Path | None
    chart: Path | None
    saved: Path | None


def names_from(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = text.split(",")
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return [name for name in known if name in names]

    return parse


def program(text: str) -> Path:
    if not (Path(text).is_file() and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not a program")
    return Path(text).resolve()


def output(text: str) -> Path:
    """Refused now, and not after the last round."""
    if Path(text).is_dir() or not os.access(Path(text).parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write {text}")
    return Path(text)


def parse() -> Options:
    parser = argparse.ArgumentParser(prog="run", description="Measures Stepwell beside other workflow engines.")
    add = parser.add_argument
    add("--stepwell", type=program, metavar="BINARY", help="a release build")
    add("--peers", type=names_from(LABELS), default=DEFAULT, metavar="A,B", help=f"of {', '.join(LABELS)}")
    add("--shapes", type=names_from(SHAPES), default=list(SHAPES), metavar="A,B", help=f"of {', '.join(SHAPES)}")
    add("--rounds", type=int, metavar="N", help="how many turns each entry takes: 3, or 1 with --quick")
    add("--quick", action="store_true", help="a smoke test, too short to quote")
    add("--json", type=output, metavar="FILE", help="save every round's figures")
    add("--chart", type=output, metavar="FILE.svg", help="draw the chart")
    add("--from", dest="saved", type=Path, metavar="FILE", help="measure nothing, and show what --json saved")
    options = parser.parse_args(namespace=Options())
    if options.rounds is None:
        options.rounds = 1 if options.quick else 3
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not (options.stepwell or options.saved) and any(name.startswith("stepwell") for name in options.peers):
        parser.error("Stepwell's entries need --stepwell BINARY")
    return options
