"""The operations on many tasks at once, which the server carries out."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack
from uuid import UUID

from ._base import Operations, encode, given
from ._errors import BulkTimeoutError
from ._repair_records import Bulk, BulkPreview, BulkTask
from ._server import path_of
from ._tasks import Conditions

BulkAction = Literal["cancel", "retry", "rerun", "signal"]

_POLL_SECONDS = 0.25


class BulkFilter(Conditions, total=False):
    """The conditions of a bulk action. In a retry, `failed_step` and `error_type` also choose the steps."""

    ids: Sequence[str | UUID]


class BulkOptions(TypedDict, total=False):
    """What a bulk action takes. One that is `None` is left out."""

    all: bool
    """An empty filter is refused without this."""
    max_tasks: int | None
    """If more match, it is a 412, and nothing is done."""
    by: str | None
    reason: str | None
    compensate: bool
    """For `cancel`, as is `force`."""
    force: bool
    from_step: str
    """For `rerun`, as are `version` and `revision`."""
    version: str | None
    revision: int | Literal["latest"] | None
    name: str
    """For `signal`, as is `data`."""
    data: Any


class BulkOperations(Operations):
    async def preview_bulk(
        self, action: BulkAction, conditions: BulkFilter, **options: Unpack[BulkOptions]
    ) -> BulkPreview:
        """Counts the tasks that `start_bulk` would take, and changes nothing."""
        body = encode(_body(conditions, options) | {"dry_run": True})
        return await self._send(BulkPreview, "POST", path_of("bulk", action), body)

    async def start_bulk(self, action: BulkAction, conditions: BulkFilter, **options: Unpack[BulkOptions]) -> Bulk:
        """Has the server act on the tasks that match now. A request whose answer is lost is not sent again."""
        return await self._send(Bulk, "POST", path_of("bulk", action), encode(_body(conditions, options)))

    async def get_bulk(self, bulk_id: str | UUID) -> Bulk:
        return await self._get(Bulk, path_of("bulk", bulk_id))

    async def wait_for_bulk(self, bulk_id: str | UUID, timeout: float | None = None) -> Bulk:
        """Gives it once it is complete or stopped, or raises `BulkTimeoutError`. Its tasks may still be running."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not (bulk := await self.get_bulk(bulk_id)).has_ended:
            if (left := deadline - time.monotonic()) <= 0:
                raise BulkTimeoutError(bulk)
            await self._transport.sleep(min(left, _POLL_SECONDS))
        return bulk

    async def stop_bulk(self, bulk_id: str | UUID) -> Bulk:
        """Leaves the tasks that it has not reached as they are."""
        return await self._send(Bulk, "DELETE", path_of("bulk", bulk_id))

    async def list_bulks(self, *, offset: int | None = None, limit: int | None = None) -> list[Bulk]:
        """Newest first."""
        return await self._get(list[Bulk], "/v1/bulk", offset=offset, limit=limit)

    async def list_bulk_tasks(
        self,
        bulk_id: str | UUID,
        *,
        outcome: Literal["done", "refused", "pending"] | None = None,
        offset: int | None = None,
        limit: int | None = None,
    ) -> list[BulkTask]:
        """One page of its tasks, with what became of each."""
        path = path_of("bulk", bulk_id, "tasks")
        return await self._get(list[BulkTask], path, outcome=outcome, offset=offset, limit=limit)


def _body(conditions: BulkFilter, options: BulkOptions) -> dict[str, Any]:
    _check_keys(conditions, BulkFilter.__optional_keys__, "condition")
    _check_keys(options, BulkOptions.__optional_keys__, "option")
    chosen: dict[str, Any] = dict(conditions)
    if isinstance(tag := conditions.get("tag"), str):
        chosen["tag"] = [tag]
    if search := conditions.get("search"):
        chosen["search"] = {name: str(value) for name, value in search.items()}
    members = {"from" if name == "from_step" else name: value for name, value in given(options).items()}
    return members | {"filter": chosen}


def _check_keys(members: Mapping[str, object], known: frozenset[str], kind: str) -> None:
    """With a misspelt key left out, the action would reach more tasks than were meant."""
    if unknown := members.keys() - known:
        raise TypeError(f"a bulk action has no {kind} `{min(unknown)}`; its {kind}s are {', '.join(sorted(known))}")
