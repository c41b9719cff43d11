"""The headers of a request or a response."""

from collections.abc import Iterable, Iterator, Mapping


class Headers(Mapping[str, str]):
    """Names match in any case. A header that came several times reads as its values joined by commas."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self._values: dict[str, list[str]] = {}
        for name, value in pairs:
            self._values.setdefault(name.lower(), []).append(value)

    def __getitem__(self, name: str) -> str:
        return ", ".join(self._values[name.lower()])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Headers({dict(self)})"

    def get_list(self, name: str) -> list[str]:
        """Each value by itself, as `Set-Cookie` needs."""
        return list(self._values.get(name.lower(), ()))
