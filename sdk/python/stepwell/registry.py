"""Handlers by name, and what a resolver needs, under the names that Tasker gives them."""

from typing import Any, ClassVar, TypeAlias

from ._context import StepContext
from ._declarations import Declaration, Handler, declarations, register
from ._errors import ResolutionError
from ._resolver import BaseResolver, HandlerDefinition

__all__ = [
    "BaseResolver",
    "HandlerDefinition",
    "HandlerRegistry",
    "ResolutionContext",
    "ResolutionError",
    "ResolvedHandler",
]

ResolutionContext: TypeAlias = StepContext
ResolvedHandler: TypeAlias = Any


class HandlerRegistry:
    """The component's named handlers, however they were declared. Every instance sees the same ones."""

    _registered: ClassVar[list[Declaration]] = []

    @classmethod
    def instance(cls) -> "HandlerRegistry":
        return _INSTANCE

    @classmethod
    def reset_instance(cls) -> None:
        """Forgets what a registry was given. A decorator or a `handler_name` stays, since no import runs twice."""
        forgotten = set(map(id, cls._registered))
        declarations[:] = [each for each in declarations if id(each) not in forgotten]
        cls._registered.clear()

    def register(self, name: str, handler_class: Handler) -> None:
        """The same as `stepwell.register`. Call it while the module is imported."""
        register(name, handler_class)
        self._registered.append(declarations[-1])

    def is_registered(self, name: str) -> bool:
        return name in self.list_handlers()

    def resolve(self, name: str) -> Any:
        """A new instance of the class, or the function, that has exactly this name; or `None`."""
        named = [each for each in declarations if each.name == name and not each.is_alias]
        if not named:
            return None
        handler = min(named, key=lambda each: each.method != "call").handler
        return handler() if isinstance(handler, type) else handler

    def list_handlers(self) -> list[str]:
        return sorted({each.name for each in declarations if not each.is_alias})


_INSTANCE = HandlerRegistry()
