"""Results that Tasker gives as Pydantic models."""

from typing import Any


class Record(dict[str, Any]):
    """A dictionary whose keys can be read as attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def model_dump(self, mode: str = "python") -> dict[str, Any]:
        return dict(self)
