"""The way to a field inside a JSON value."""

Path = tuple[str | int, ...]


def spell(path: Path) -> str:
    """As in `items[2].price`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
