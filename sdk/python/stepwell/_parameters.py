"""Fills a handler's parameters by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter, unwrap
from operator import attrgetter
from typing import Any, TypeVar

from ._annotations import annotations_of, parameters_of
from ._batch_context import BatchWorkerContext, required_batch
from ._context import StepContext
from ._decoding import MismatchError, convert_member, convert_missing, converter, unchanged
from ._errors import DefinitionError

Function = TypeVar("Function", bound=Callable[..., Any])
Filler = Callable[[StepContext], Any]

_SOURCES = "__stepwell_sources__"
_CONTEXT_NAMES = ("context", "_context", "ctx")


@dataclass(frozen=True)
class _Source:
    """Where a parameter's value comes from: all of what `read` gives, or one key of it."""

    what: str
    read: Filler
    key: str | None = None
    model: Any = None

    def filler(self, annotation: Any, default: Any) -> Filler:
        convert, read, key = converter(self.model or annotation), self.read, self.key

        def fill(context: StepContext) -> Any:
            value = read(context)
            try:
                if key is None and value is not None:
                    return convert(value)
                if key is not None and key in value:
                    return convert_member(convert, value[key], key)
                if default is not Parameter.empty:
                    return default
                return convert_missing(convert, () if key is None else (key,))
            except MismatchError as mismatch:
                raise mismatch.within(self.what) from None

        return fill


def _marking(sources: Mapping[str, _Source]) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        setattr(function, _SOURCES, {**getattr(function, _SOURCES, {}), **sources})
        return function

    return mark


def _members(what: str, attribute: str, whole: str, wanted: tuple[Any, ...]) -> dict[str, _Source]:
    read = attrgetter(attribute)
    sources = [
        _Source(what, read, key=each) if isinstance(each, str) else _Source(what, read, model=each) for each in wanted
    ]
    return {source.key or whole: source for source in sources}


def inputs(*keys_or_model: str | type) -> Callable[[Function], Function]:
    """Fills parameters from the task's context: each key by its name, or the parameter `inputs` with a model."""
    return _marking(_members("the task's context", "input_data", "inputs", keys_or_model))


def config(*keys_or_model: str | type) -> Callable[[Function], Function]:
    """Fills parameters from the step's `initialization`: each key by its name, or `config` with a model."""
    return _marking(_members("the step's initialization", "step_config", "config", keys_or_model))


def depends_on(**steps: str | tuple[str, type]) -> Callable[[Function], Function]:
    """Fills parameters with ancestors' results: `parameter="step"`, or `parameter=("step", Model)`."""

    def source(step: str, model: type | None = None) -> _Source:
        return _Source(f"the result of `{step}`", lambda context: context.get_dependency_result(step), model=model)

    return _marking({name: source(step) if isinstance(step, str) else source(*step) for name, step in steps.items()})


def supplying(function: Function, name: str, make: Filler) -> Function:
    """Fills the parameter `name` with an object of the SDK's own, whatever its annotation."""
    if name in getattr(function, _SOURCES, {}):
        raise DefinitionError(f"{location_of(function)}: two decorators fill the parameter `{name}`; remove one")
    return _marking({name: _Source(f"`{name}`", make, model=Any)})(function)


def location_of(function: Callable[..., Any]) -> str:
    """Its file and line."""
    code = getattr(unwrap(function), "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(function)


def _is_context(name: str, annotation: Any) -> bool:
    return name in _CONTEXT_NAMES or annotation is StepContext


def _is_batch(name: str, annotation: Any) -> bool:
    return name == "batch_context" or annotation is BatchWorkerContext


def is_entry_point(method: Callable[..., Any]) -> bool:
    """Tells a method that a template may call from a class's helpers: it asks for something, and can be filled."""
    if hasattr(method, _SOURCES):
        return True
    hints = annotations_of(method)
    required = [each.name for each in parameters_of(method)[1:] if each.default is each.empty]
    return len(required) == 1 and _is_context(required[0], hints.get(required[0]))


def bind(function: Callable[..., Any], *, is_method: bool = False) -> Callable[..., Any]:
    """Gives a function that takes the context, and after it the instance if `function` is a method."""
    sources: dict[str, _Source] = dict(getattr(function, _SOURCES, {}))
    hints = annotations_of(function)
    parameters = parameters_of(function)[is_method:]
    positional: list[Filler] = []
    named: dict[str, Filler] = {}

    for parameter in parameters:
        name, fill = parameter.name, None
        if parameter.kind is Parameter.VAR_KEYWORD:
            named |= {key: sources.pop(key).filler(Any, Parameter.empty) for key in list(sources)}
        elif name in sources:
            fill = sources.pop(name).filler(hints.get(name, Any), parameter.default)
        elif _is_batch(name, hints.get(name)):
            fill = attrgetter("batch_context") if parameter.default is None else required_batch
        elif _is_context(name, hints.get(name)) or (is_method and len(parameters) == 1 and not sources):
            fill = unchanged
        elif parameter.default is Parameter.empty and parameter.kind is not Parameter.VAR_POSITIONAL:
            raise DefinitionError(
                f"{location_of(function)}: nothing fills the parameter `{name}`; "
                "name it in @inputs, @config or @depends_on, or call it `context`"
            )
        if fill and parameter.kind is Parameter.POSITIONAL_ONLY:
            positional.append(fill)
        elif fill:
            named[name] = fill
    if sources:
        raise DefinitionError(f"{location_of(function)}: the handler needs a parameter `{next(iter(sources))}`")

    def call(context: StepContext, *instance: object) -> Any:
        arguments = [fill(context) for fill in positional]
        return function(*instance, *arguments, **{name: fill(context) for name, fill in named.items()})

    return call
