"""From a template's `callable` and `method` to the code to run."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Iterable
from contextvars import ContextVar
from functools import partial
from typing import Any

from ._context import StepContext
from ._declarations import Declaration, all_declarations, is_sdk_code
from ._errors import DefinitionError, PermanentError
from ._handler import StepHandler
from ._parameters import bind, is_entry_point
from ._resolver import BaseResolver, HandlerDefinition, resolver_classes
from ._typed_results import result_check

Entry = Callable[[StepContext], Any]

ROLE = "__stepwell_role__"
"""A handler's attribute: a function that is called in place of each entry, with that entry and the context."""

awaiter: ContextVar[Callable[[Awaitable[Any]], Any] | None] = ContextVar("stepwell.awaiter", default=None)
"""Set by a host that has an event loop for its handlers. Otherwise each gets a new one."""


def entries_of(handler: Any, method: str = "call") -> dict[str, Entry]:
    """What may be called on a function, a class or an instance, by method."""
    entries = _plain_entries(handler, method)
    # A static lookup, so that an instance does not bind it as a method.
    role = inspect.getattr_static(handler, ROLE, None)
    return {name: partial(role, entry) for name, entry in entries.items()} if role else entries


def _plain_entries(handler: Any, method: str) -> dict[str, Entry]:
    if inspect.isroutine(handler):
        return {method: _checked(handler, bind(handler))}
    create: Callable[[], Any]
    cls, create = (handler, handler) if isinstance(handler, type) else (type(handler), lambda: handler)
    if inspect.isabstract(cls):
        return {}
    if hasattr(cls, "__stepwell_entry__"):  # A publisher or a subscriber, whose public methods are only hooks.
        return {"call": lambda context: create().__stepwell_entry__(context)}
    members = {name: inspect.getattr_static(cls, name) for name in dir(cls) if not name.startswith("_")}
    return {
        name: _method_entry(create, member)
        for name, member in members.items()
        if inspect.isfunction(member) and not is_sdk_code(member) and (name == "call" or is_entry_point(member))
    }


def _method_entry(create: Callable[[], object], method: Callable[..., Any]) -> Entry:
    call = bind(method, is_method=True)

    def enter(context: StepContext) -> Any:
        instance = create()
        if isinstance(instance, StepHandler):
            instance._step_context = context
        return call(context, instance)

    return _checked(method, enter)


def _checked(function: Callable[..., Any], entry: Entry) -> Entry:
    check = result_check(function)
    return entry if check is None else lambda context: check(settled(entry(context)))


def settled(value: Any) -> Any:
    """What an `async` function's call comes to. Any other value is itself."""
    if not hasattr(type(value), "__await__"):
        return value
    wait_for = awaiter.get()
    return wait_for(value) if wait_for else asyncio.run(_await(value))


async def _await(awaitable: Awaitable[Any]) -> Any:
    return await awaitable


class Catalogue:
    """Every handler of a component. Making one raises `DefinitionError` for whatever is declared wrongly."""

    def __init__(self, declared: Iterable[Declaration], resolvers: Iterable[type[BaseResolver]] = ()) -> None:
        declared = list(declared)
        self._entries = _named_entries([each for each in declared if not each.is_alias])
        self._entries |= _alias_entries([each for each in declared if each.name not in self._entries])
        self._patterns = sorted((name for name in self._entries if name.endswith("*")), key=len, reverse=True)
        self._resolvers = sorted(resolvers, key=lambda cls: (cls().priority(), -len(cls.prefix)))
        self._resolver_names = {cls().resolver_name(): cls for cls in self._resolvers}

    @classmethod
    def of_imported_modules(cls) -> "Catalogue":
        return cls(all_declarations(), resolver_classes)

    def describe(self) -> dict[str, list[str]]:
        """The methods of each name, where none means any. The host takes the first pattern that fits."""
        methods = {name: sorted(entries) for name, entries in self._entries.items()}
        methods |= {f"{cls.prefix}*": [] for cls in self._resolvers}
        return dict(sorted(methods.items(), key=lambda item: -len(item[0]) if item[0].endswith("*") else 0))

    def find(self, context: StepContext) -> Entry:
        call = context._call
        if call.resolver in self._resolver_names:
            entries = _resolve([self._resolver_names[call.resolver]], context)
        else:
            entries = (
                self._entries.get(call.callable) or self._match(call.callable) or _resolve(self._resolvers, context)
            )
        if entries is None:
            raise PermanentError(f"there is no handler `{call.callable}`")
        if call.method not in entries:
            offered = ", ".join(f"`{method}`" for method in sorted(entries)) or "none"
            raise PermanentError(f"the handler `{call.callable}` has no method `{call.method}`; it has {offered}")
        return entries[call.method]

    def _match(self, name: str) -> dict[str, Entry] | None:
        return next((self._entries[pattern] for pattern in self._patterns if name.startswith(pattern[:-1])), None)


def _named_entries(declared: list[Declaration]) -> dict[str, dict[str, Entry]]:
    named: dict[str, dict[str, Entry]] = {}
    claims: dict[tuple[str, str], Declaration] = {}
    for each in declared:
        entries = entries_of(each.handler, each.method)
        if not entries:
            missing = min(getattr(each.handler, "__abstractmethods__", ()), default="call(self, context)")
            raise DefinitionError(f"{each.location}: `{each.name}` has nothing to call; define `{missing}`")
        for method in entries:
            first = claims.setdefault((each.name, method), each)
            if first.handler is not each.handler:
                raise DefinitionError(
                    f"{each.location}: two handlers are named `{each.name}`; "
                    f"the other is at {first.location}. Rename one"
                )
        named.setdefault(each.name, {}).update(entries)
    return named


def _alias_entries(declared: list[Declaration]) -> dict[str, dict[str, Entry]]:
    """An alias that two classes share belongs to neither."""
    names = [each.name for each in declared]
    unshared = {each.name: entries_of(each.handler) for each in declared if names.count(each.name) == 1}
    return {name: entries for name, entries in unshared.items() if entries}


def _resolve(resolvers: list[type[BaseResolver]], context: StepContext) -> dict[str, Entry] | None:
    call = context._call
    definition = HandlerDefinition(call.callable, call.method, call.resolver, context.step_config)
    for resolver in (cls() for cls in resolvers if call.callable.startswith(cls.prefix)):
        handler = settled(resolver.resolve(definition, context)) if resolver.can_resolve(definition) else None
        if handler is not None:
            return entries_of(handler, call.method)
    return None
