"""A surface as text: a line for each item, `ITEM` or `ITEM => FACT | FACT`. Items and facts may come, and never go."""

from collections.abc import Iterable, Iterator

# An item, and some of what is true of it.
Entry = tuple[str, Iterable[str]]
Surface = dict[str, set[str]]


def gather(entries: Iterable[Entry]) -> Surface:
    surface: Surface = {}
    for item, facts in entries:
        surface.setdefault(item, set()).update(facts)
    return surface


def write(surface: Surface) -> str:
    lines = (f"{item} => {' | '.join(sorted(facts))}" if facts else item for item, facts in sorted(surface.items()))
    return "".join(f"{line}\n" for line in lines)


def read(text: str) -> Surface:
    parts = (line.partition(" => ") for line in text.splitlines())
    return gather((item, filter(None, facts.split(" | "))) for item, _, facts in parts)


def losses(released: Surface, today: Surface) -> Iterator[str]:
    for item, facts in released.items():
        if item not in today:
            yield f"`{item}` has gone"
        elif lost := facts - today[item]:
            yield f"`{item}` has lost {sorted(lost)}, and has {sorted(today[item])}"
