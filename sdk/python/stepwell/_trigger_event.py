"""The event that started a task."""

from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class TriggerEvent:
    """The event or the webhook's delivery that started a task. The defaults are for tests."""

    id: str = ""
    name: str
    """The event's, or the webhook's."""
    namespace: str = ""
    payload: Any = None
    metadata: dict[str, Any] = field(default_factory=dict)
    """Where an event came from. Empty for a webhook."""
    headers: dict[str, str] = field(default_factory=dict)
    """A webhook's, with their names in lower case. Empty for an event."""

    @classmethod
    def _read(cls, members: dict[str, Any]) -> Self:
        """Members that a newer host adds are ignored."""
        return cls(**{own.name: members[own.name] for own in fields(cls) if own.name in members})
