"""The hook for choosing a handler when a step runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from ._context import StepContext
from ._declarations import caller_location
from ._errors import DefinitionError


@dataclass(frozen=True)
class HandlerDefinition:
    """A step's `handler` block."""

    callable: str
    method: str
    resolver: str | None
    initialization: dict[str, Any]


resolver_classes: list[type["BaseResolver"]] = []


class BaseResolver:
    """Subclass this to resolve every callable that begins with `prefix`. Each run gets a new instance.

    With no `prefix` it is asked about every callable.
    A handler's exact name wins, unless the step's `resolver` is this one's `resolver_name`.
    """

    prefix: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not isinstance(cls.prefix, str):
            raise DefinitionError(f'{caller_location()}: a prefix is a string, as in `prefix = "service://"`')
        if cls.resolve is not BaseResolver.resolve:
            resolver_classes.append(cls)

    def resolver_name(self) -> str:
        return type(self).__name__

    def priority(self) -> int:
        """Lower goes first. Among equals, the longer prefix does."""
        return 50

    def can_resolve(self, definition: HandlerDefinition) -> bool:
        return True

    def resolve(self, definition: HandlerDefinition, context: StepContext) -> Any:
        """Gives a function, a `StepHandler` class or an instance; or `None` to pass. It may be `async`."""
        return None


Resolve = TypeVar("Resolve", bound=Callable[[HandlerDefinition], Any])


def resolver(prefix: str = "", *, name: str | None = None) -> Callable[[Resolve], Resolve]:
    """The functional form of `BaseResolver`: the function takes a `HandlerDefinition`, and answers as `resolve`."""
    if not isinstance(prefix, str):
        raise DefinitionError(f'{caller_location()}: a resolver needs a call: @resolver("service://") or @resolver()')

    def declare(function: Resolve) -> Resolve:
        members = {"prefix": prefix, "resolve": lambda _self, definition, _context: function(definition)}
        type(name or function.__name__, (BaseResolver,), members)
        return function

    return declare
