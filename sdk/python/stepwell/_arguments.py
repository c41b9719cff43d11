"""Checks what a handler hands to the host. The bindings would trap on a wrong type, with no word of why."""

from ._encoding import to_json
from ._errors import InvalidResultError, ValidationError


def checked_text(value: object, what: str) -> str:
    """The error leaves the value out, since it may be a credential."""
    if not isinstance(value, str):
        raise ValidationError(f"{what} is of type {type(value).__name__}; make it a string")
    try:
        return value.encode().decode()
    except UnicodeEncodeError:
        raise ValidationError(f"{what} has a lone surrogate, which UTF-8 cannot hold; remove it") from None


def checked_json(value: object, what: str) -> str:
    try:
        return to_json(value, what)
    except InvalidResultError as error:
        raise ValidationError(str(error)) from None
