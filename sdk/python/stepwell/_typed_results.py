"""Holds a handler to its return annotation, if that names a model."""

from collections.abc import Callable
from dataclasses import is_dataclass
from json import loads
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from ._analysis import BatchConfig
from ._annotations import annotations_of
from ._decision import Decision
from ._decoding import LOAD_METHODS, MismatchError, converter
from ._encoding import DUMP_METHODS, to_json
from ._errors import InvalidResultError
from ._result import StepHandlerResult

# Dataclasses of the SDK that stand for a result, and are not written as one.
_ANSWERS = (StepHandlerResult, Decision, BatchConfig)
_MODEL_MARKS = ("__required_keys__", "__attrs_attrs__", "_fields", *LOAD_METHODS)
# A class with one of these may write other fields than its constructor takes.
_OWN_FORM_MARKS = ("__post_init__", "__attrs_attrs__", "__pydantic_serializer__", *DUMP_METHODS)


def result_check(function: Callable[..., Any]) -> Callable[[Any], Any] | None:
    """Gives a function that passes a fitting answer through, or `None` if there is nothing to check."""
    annotation = annotations_of(function).get("return")
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    promised = tuple(option for option in options if option not in _ANSWERS)
    models = [model for option in promised for model in _models_in(option)]
    if not models:
        return None
    convert = converter(Union[promised])  # noqa: UP007 - `|` takes no tuple.
    own_form = [model for model in models if _has_any(model, _OWN_FORM_MARKS)]
    trusted = tuple(model for model in own_form if model in promised)
    trusted_in_list = tuple(model for model in own_form if list[model] in promised)  # type: ignore[valid-type]

    def is_trusted(value: object) -> bool:
        if trusted_in_list and isinstance(value, list):
            return all(isinstance(element, trusted_in_list) for element in value)
        return isinstance(value, trusted)

    def check(answer: Any) -> Any:
        if isinstance(answer, Decision | BatchConfig):
            return answer
        value = answer
        if isinstance(answer, StepHandlerResult):
            if not answer.is_success or StepHandlerResult in options:
                return answer
            value = answer.result
        if not is_trusted(value):
            try:
                convert(loads(to_json(value, "the result")))
            except MismatchError as mismatch:
                raise InvalidResultError(str(mismatch.within("the result"))) from None
        return answer

    return check


def _models_in(annotation: Any) -> list[type]:
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        return _models_in(arguments[0])
    if isinstance(origin, type) and (is_dataclass(origin) or _has_any(origin, _MODEL_MARKS)):
        return [] if origin in _ANSWERS else [origin]
    return [model for argument in arguments for model in _models_in(argument)]


def _has_any(model: type, names: tuple[str, ...]) -> bool:
    return any(hasattr(model, name) for name in names)
