"""What every group of operations uses."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, TypeVar

from .._decoding import Converter, MismatchError, converter
from .._encoding import to_json
from .._errors import InvalidResultError
from ._errors import ClientError
from ._server import Server
from ._sockets import AsyncioSocket, Socket
from ._transport import Transport

Record = TypeVar("Record")

SHORTEST_POLL = 0.1


class Operations:
    _sockets: ClassVar[type[Socket]] = AsyncioSocket

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        token: str | None = None,
        timeout: float = 30,
        retries: int = 4,
        backoff: float = 0.25,
    ) -> None:
        self._transport = Transport(self._sockets, Server(url, api_key, token), timeout, retries, backoff)

    async def _get(self, kind: type[Record], path: str, /, **query: object) -> Record:
        return read(kind, await self._transport.send_with_retries("GET", path, query))

    async def _send(self, kind: type[Record], method: str, path: str, body: bytes = b"", /, **query: object) -> Record:
        return read(kind, await self._transport.send_with_retries(method, path, query, body))


def encode(value: object, what: str = "the request") -> bytes:
    try:
        return to_json(value, what).encode()
    except InvalidResultError as error:
        raise ValueError(str(error)) from None


def given(members: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in members.items() if value is not None}


def flag(is_set: bool) -> str | None:
    return "true" if is_set else None


_converter: Callable[[type], Converter] = cache(converter)


def read(kind: type[Record], body: object) -> Record:
    try:
        record: Record = _converter(kind)(body)
    except MismatchError as mismatch:
        raise ClientError(str(mismatch.within("the server's answer"))) from None
    return record
