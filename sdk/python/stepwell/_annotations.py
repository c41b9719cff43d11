"""Reads annotations one by one, so that a name imported only for type checkers spoils no other."""

import inspect
import sys
from types import SimpleNamespace
from typing import Any, get_type_hints

if sys.version_info >= (3, 14):
    from annotationlib import Format

    _LENIENT: dict[str, Any] = {"annotation_format": Format.FORWARDREF}

    def _own_annotations(owner: Any) -> dict[str, Any]:
        return inspect.get_annotations(owner, format=Format.FORWARDREF)

else:
    _LENIENT: dict[str, Any] = {}
    _own_annotations = inspect.get_annotations


def parameters_of(function: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(function, **_LENIENT).parameters.values())


def annotations_of(subject: Any) -> dict[str, Any]:
    """Of a function, or of a class and its bases. One that cannot be evaluated counts as `Any`."""
    hints = {}
    for owner in reversed(subject.__mro__) if isinstance(subject, type) else [inspect.unwrap(subject)]:
        module = sys.modules.get(getattr(owner, "__module__", ""))
        scope = getattr(owner, "__globals__", None) or getattr(module, "__dict__", {})
        itself = {owner.__name__: owner} if isinstance(owner, type) else {}
        for name, annotation in _own_annotations(owner).items():
            holder = SimpleNamespace(__annotations__={name: annotation})
            try:
                hints[name] = get_type_hints(holder, scope, itself, include_extras=True)[name]
            except (NameError, TypeError):
                hints[name] = Any
    return hints
