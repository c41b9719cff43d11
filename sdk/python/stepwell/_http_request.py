"""From a handler's options to the request that the host sends."""

import math
from base64 import b64encode
from collections.abc import Iterable, Mapping
from datetime import timedelta
from enum import Enum
from typing import Any, TypeAlias, TypedDict
from urllib.parse import quote, urlencode

from ._arguments import checked_json, checked_text
from ._errors import ValidationError
from ._host import Request

Fields: TypeAlias = Mapping[str, Any] | list[tuple[str, Any]]
"""A list as a value repeats its name, and `None` leaves it out."""

_LONGEST_TIMEOUT_MS = 2**53


class RequestOptions(TypedDict, total=False):
    params: Fields | None
    """Added to the URL's query."""
    headers: Fields | None
    json: Any
    """A body: whatever a result may be."""
    data: Fields | str | bytes | None
    """A form. Text or bytes are sent as they are."""
    content: str | bytes | None
    """A body to send as it is."""
    auth: tuple[str, str] | None
    """The user and the password of Basic authentication."""
    timeout: float | timedelta | None
    """In seconds, for the whole exchange."""
    follow_redirects: bool


def build_request(method: str, url: str, options: RequestOptions) -> Request:
    """Raises `ValidationError`."""
    if unknown := sorted(options.keys() - RequestOptions.__optional_keys__):
        known = ", ".join(sorted(RequestOptions.__optional_keys__))
        raise ValidationError(f"a request has no option `{unknown[0]}`; its options are {known}")
    body, content_type = _body(options)
    implied = {"content-type": content_type, "authorization": _basic(options.get("auth"))}
    return Request(
        method=checked_text(method, "the method").upper(),
        url=_with_query(checked_text(url, "the URL"), options.get("params")),
        headers=with_default_headers(implied, options.get("headers")),
        body=body,
        timeout_ms=_timeout_ms(options.get("timeout")),
        follow_redirects=bool(options.get("follow_redirects", True)),
    )


def with_default_headers(defaults: Fields, given: Fields | None) -> list[tuple[str, str]]:
    """A given name replaces its default, in whichever case each is written."""
    headers = _pairs(given, "`headers`")
    named = {name.lower() for name, _ in headers}
    return [pair for pair in _pairs(defaults, "`headers`") if pair[0].lower() not in named] + headers


def _pairs(fields: Fields | None, what: str) -> list[tuple[str, str]]:
    members: object = fields.items() if isinstance(fields, Mapping) else [] if fields is None else fields
    refusal = f"{what} must be a mapping, or a list of (name, value) pairs"
    if not isinstance(members, Iterable):
        raise ValidationError(refusal)
    pairs: list[tuple[str, str]] = []
    for member in members:
        if not isinstance(member, tuple | list) or len(member) != 2:
            raise ValidationError(refusal)
        name = checked_text(member[0], f"a name in {what}")
        values = member[1] if isinstance(member[1], list | tuple) else [member[1]]
        pairs += [(name, _field_text(value, f"`{name}` in {what}")) for value in values if value is not None]
    return pairs


def _field_text(value: object, what: str) -> str:
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, str):
        return checked_text(value, what)
    # As in JSON, so that True is `true` and a date is in ISO 8601.
    text = checked_json(value, what)
    if text.startswith(("{", "[")):
        raise ValidationError(f"{what} is nested; make it a string, a number or a list of those")
    return text.strip('"')


def _with_query(url: str, params: Fields | None) -> str:
    if not (query := urlencode(_pairs(params, "`params`"), quote_via=quote)):
        return url
    address, _, present = url.partition("#")[0].partition("?")
    return f"{address}?{present}&{query}" if present else f"{address}?{query}"


def _body(options: RequestOptions) -> tuple[bytes, str | None]:
    """With its content type."""
    given = [name for name in ("json", "data", "content") if options.get(name) is not None]
    if len(given) > 1:
        raise ValidationError(f"a request has one body; give `{given[0]}` or `{given[1]}`, not both")
    if not given:
        return b"", None
    if given == ["json"]:
        return checked_json(options["json"], "the body").encode(), "application/json"
    body = options.get("data") if given == ["data"] else options.get("content")
    if isinstance(body, bytes | bytearray | memoryview):
        return bytes(body), None
    if isinstance(body, str) or given == ["content"]:
        return checked_text(body, f"`{given[0]}`").encode(), "text/plain; charset=utf-8"
    return urlencode(_pairs(body, "`data`")).encode(), "application/x-www-form-urlencoded"


def _basic(auth: tuple[str, str] | None) -> str | None:
    if auth is None:
        return None
    if not isinstance(auth, tuple | list) or len(auth) != 2:
        raise ValidationError("`auth` must be a pair, (user, password)")
    user, password = checked_text(auth[0], "the user"), checked_text(auth[1], "the password")
    if ":" in user:
        raise ValidationError("the user in `auth` has a colon, which Basic authentication cannot carry; remove it")
    return f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"


def _timeout_ms(timeout: float | timedelta | None) -> int | None:
    if timeout is None:
        return None
    seconds = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or math.isnan(seconds) or seconds <= 0:
        raise ValidationError(f"`timeout` is {timeout!r}; make it a number of seconds above 0, or a timedelta")
    return max(1, round(min(seconds * 1000, _LONGEST_TIMEOUT_MS)))
