"""Functions that a module lacks in the sandbox."""

from types import ModuleType
from typing import NoReturn


def explain(module: ModuleType, names: str, reason: str) -> None:
    """They stay missing, since libraries ask `hasattr` to learn what the platform can do."""
    reasons = vars(module).setdefault("_absent", {})
    reasons.update(dict.fromkeys(names.split(), reason))

    def refuse(name: str) -> NoReturn:
        why = f": {reasons[name]}" if name in reasons else ""
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}{why}", name=name, obj=module)

    vars(module).update(__getattr__=refuse)
