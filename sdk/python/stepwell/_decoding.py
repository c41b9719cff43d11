"""Parsed JSON as the types that a handler asks for, with errors that name the field.

An annotation is turned into a converter once, when the component is built, so a run does no introspection.
"""

import inspect
import typing
from collections import abc
from collections.abc import Callable, Iterable
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Any, get_args, get_origin
from uuid import UUID

from . import _pydantic
from ._annotations import annotations_of, parameters_of
from ._errors import ValidationError
from ._paths import Path, spell

Converter = Callable[[Any], Any]

_KINDS = {
    NoneType: "null",
    bool: "a boolean",
    int: "an integer",
    float: "a number",
    str: "a string",
    list: "an array",
    dict: "an object",
}
_WRAPPERS = (typing.Annotated, typing.Required, typing.NotRequired, typing.Final)
LOAD_METHODS = ("model_validate", "parse_obj", "from_dict")
_LARGEST_EXACT_FLOAT = 2**53
_MAX_OTHER_FAULTS = 9


class MismatchError(Exception):
    """A value does not fit. The path grows as the error passes through each container."""

    def __init__(self, complaint: str, path: Path = ()) -> None:
        super().__init__(complaint)
        self.path = path

    def within(self, what: str) -> ValidationError:
        return ValidationError(f"`{spell(self.path)}` of {what} {self}" if self.path else f"{what} {self}")


def _expected(kind: str, value: object) -> MismatchError:
    # The value itself is left out: it may be long, or private.
    return MismatchError(f"must be {kind}, not {_KINDS.get(type(value), type(value).__name__)}")


def convert_member(convert: Converter, value: object, key: str | int) -> Any:
    try:
        return convert(value)
    except MismatchError as mismatch:
        mismatch.path = (key, *mismatch.path)
        raise


def unchanged(value: Any) -> Any:
    return value


def _exactly(kind: type) -> Converter:
    def convert(value: object) -> object:
        if type(value) is not kind:
            raise _expected(_KINDS[kind], value)
        return value

    return convert


def _integer(value: object) -> int:
    if type(value) is int:
        return value
    # A handler in another language may write 46 as 46.0.
    if type(value) is float and value.is_integer() and abs(value) <= _LARGEST_EXACT_FLOAT:
        return int(value)
    raise _expected("an integer", value)


def _parsed(kind: str, parse: Converter, *accepted: type) -> Converter:
    def convert(value: object) -> object:
        if type(value) not in accepted:
            raise _expected(kind, value)
        try:
            return parse(value)
        except (ValueError, ArithmeticError):
            raise MismatchError(f"is not {kind}") from None

    return convert


_array, _object = _exactly(list), _exactly(dict)
_by_class: dict[type, Converter] = {
    NoneType: _exactly(NoneType),
    bool: _exactly(bool),
    str: _exactly(str),
    int: _integer,
    float: _parsed("a number", float, int, float),
    Decimal: _parsed("a decimal number", lambda value: Decimal(str(value)), str, int, float),
    UUID: _parsed("a UUID", UUID, str),
    datetime: _parsed("an ISO 8601 date and time", datetime.fromisoformat, str),
    date: _parsed("an ISO 8601 date", date.fromisoformat, str),
    time: _parsed("an ISO 8601 time", time.fromisoformat, str),
}


def converter(annotation: Any, enclosing: tuple[Any, ...] = ()) -> Converter:
    """What it cannot check, such as a protocol or a type variable, passes unchanged."""
    if annotation in enclosing:  # A recursive type is unfolded only as far as a value goes.
        return lambda value: converter(annotation)(value)
    enclosing = (*enclosing, annotation)
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)

    if _pydantic.owns(annotation):
        return _by_pydantic(annotation)
    if origin in _WRAPPERS:
        return converter(arguments[0], enclosing)
    if isinstance(origin, typing.NewType):
        return converter(origin.__supertype__, enclosing)
    if type(origin).__name__ == "TypeAliasType":
        return converter(origin.__value__, enclosing)
    if origin is typing.Literal:
        return _one_of([(choice, choice) for choice in arguments])
    if origin in (typing.Union, UnionType):
        return _union([converter(option, enclosing) for option in arguments if option is not NoneType], arguments)
    if origin in (Any, object, inspect.Parameter.empty) or not isinstance(origin, type):
        return unchanged
    if origin in _by_class:
        return _by_class[origin]
    if issubclass(origin, Enum):
        return _one_of([(member.value, member) for member in origin])
    return _container(origin, arguments, enclosing) or _model(origin, enclosing)


def _by_pydantic(annotation: Any) -> Converter:
    read = _pydantic.reader(annotation)

    def convert(value: object) -> object:
        try:
            return read(value)
        except ValueError as error:
            (path, complaint), *others = _pydantic.faults(error)
            also = "".join(f"; `{spell(where)}` {what}" for where, what in others[:_MAX_OTHER_FAULTS])
            raise MismatchError(complaint + also, path) from None

    return convert


def _one_of(choices: list[tuple[object, object]]) -> Converter:
    def convert(value: object) -> object:
        for written, choice in choices:
            if value == written and isinstance(value, bool) == isinstance(written, bool):
                return choice
        raise MismatchError(f"must be one of {', '.join(repr(written) for written, _ in choices)}")

    return convert


def _union(options: list[Converter], types: tuple[Any, ...]) -> Converter:
    as_they_are = {kind for kind in (NoneType, bool, int, float, str) if kind in types}

    def convert(value: object) -> object:
        if type(value) in as_they_are:
            return value
        mismatches = []
        for option in options:
            try:
                return option(value)
            except MismatchError as mismatch:
                mismatches.append(mismatch)
        # The option that got furthest is most likely the one that was meant.
        furthest = max(mismatches, key=lambda mismatch: len(mismatch.path))
        if furthest.path or len(mismatches) == 1:
            raise furthest
        raise MismatchError(f"fits none of its types: it {'; or '.join(map(str, mismatches))}")

    return convert


def _container(origin: type, arguments: tuple[Any, ...], enclosing: tuple[Any, ...]) -> Converter | None:
    inner = [converter(argument, enclosing) for argument in arguments if argument is not ...]
    if origin in (dict, abc.Mapping, abc.MutableMapping):
        key, member = inner or (unchanged, unchanged)
        if arguments and arguments[0] is int:
            key = _parsed("an integer", int, str)
        return lambda value: {
            convert_member(key, name, name): convert_member(member, item, name) for name, item in _object(value).items()
        }
    if origin is tuple and arguments and ... not in arguments:
        return _fixed_tuple(inner)
    collect: Callable[[Iterable[Any]], object]
    if origin in (list, tuple, set, frozenset):
        collect = origin
    elif origin in (abc.Sequence, abc.MutableSequence, abc.Collection, abc.Iterable):
        collect = list
    else:
        return None
    element = inner[0] if inner else unchanged
    return lambda value: collect(convert_member(element, item, index) for index, item in enumerate(_array(value)))


def _fixed_tuple(elements: list[Converter]) -> Converter:
    def convert(value: Any) -> tuple[Any, ...]:
        if len(_array(value)) != len(elements):
            raise MismatchError(f"must have {len(elements)} elements, not {len(value)}")
        return tuple(convert_member(element, value[index], index) for index, element in enumerate(elements))

    return convert


def _model(model: type, enclosing: tuple[Any, ...]) -> Converter:
    """A class that loads itself, a `TypedDict`, or any class whose constructor takes its fields by name."""
    for name in LOAD_METHODS:
        if load := getattr(model, name, None):
            return _reporting_refusals(load)
    if getattr(model, "_is_protocol", False) or inspect.isabstract(model):
        return unchanged

    hints = annotations_of(model)
    if (keys := getattr(model, "__required_keys__", None)) is not None:
        # Python cannot see `NotRequired` in an annotation that is a string.
        required = {name: name in keys and get_origin(hint) is not typing.NotRequired for name, hint in hints.items()}
    else:
        try:
            parameters = parameters_of(model)
        except ValueError:  # A built-in class, such as `defaultdict`, may have no signature.
            return unchanged
        named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        required = {each.name: each.default is each.empty for each in named}
        hints = annotations_of(inspect.getattr_static(model, "__init__")) | hints
    fields = [(name, converter(hints.get(name, Any), enclosing), needed) for name, needed in required.items()]
    construct = _reporting_refusals(lambda members: model(**members))

    def convert(value: Any) -> object:
        members = {}
        if issubclass(model, tuple) and type(value) is list:  # That is how a named tuple is written.
            value = dict(zip(required, value, strict=False))
        _object(value)
        for name, field, needed in fields:
            if name in value:
                members[name] = convert_member(field, value[name], name)
            elif needed:
                members[name] = convert_missing(field, (name,))
        return construct(members)

    return convert


def convert_missing(convert: Converter, path: Path) -> Any:
    """What is missing reads as `None`, if the type allows that."""
    try:
        return convert(None)
    except MismatchError:
        raise MismatchError("is missing", path) from None


def _reporting_refusals(load: Converter) -> Converter:
    def convert(value: object) -> object:
        try:
            return load(value)
        except KeyError as error:
            raise MismatchError("is missing", (str(error.args[0]),)) from None
        except (TypeError, ValueError) as error:
            raise MismatchError(f"is not valid: {error}") from None

    return convert
