"""The operations on steps. `step_uuid` may be the step's name too."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from ._base import Operations, encode, given
from ._records import AuditEntry, RunLog, Step
from ._server import path_of


class StepOperations(Operations):
    async def list_task_steps(
        self,
        task_uuid: str | UUID,
        *,
        state: str | None = None,
        worker_of: str | None = None,
        offset: int | None = None,
        limit: int | None = None,
    ) -> list[Step]:
        """`worker_of` names a batch or a loop, whose workers or instances are wanted."""
        query = {"state": state, "worker_of": worker_of, "offset": offset, "limit": limit}
        return await self._get(list[Step], _path(task_uuid), **query)

    async def get_step(self, task_uuid: str | UUID, step_uuid: str | UUID) -> Step:
        return await self._get(Step, _path(task_uuid, step_uuid))

    async def get_step_audit_history(self, task_uuid: str | UUID, step_uuid: str | UUID) -> list[AuditEntry]:
        """Each run of the step that has ended, newest first."""
        return await self._get(list[AuditEntry], _path(task_uuid, step_uuid, "audit"))

    async def get_step_logs(
        self, task_uuid: str | UUID, step_uuid: str | UUID, *, attempt: int | None = None
    ) -> list[RunLog]:
        """The log of each run, also of one that goes on."""
        return await self._get(list[RunLog], _path(task_uuid, step_uuid, "logs"), attempt=attempt)

    async def reset_step(
        self,
        task_uuid: str | UUID,
        step_uuid: str | UUID,
        *,
        by: str,
        reason: str,
        clear_checkpoint: bool = False,
        clear_journal: bool = False,
        component: str | None = None,
    ) -> Step:
        """Runs a failed step again, with fresh attempts. `component` names a fixed build to go on with."""
        action = {"action_type": "reset_for_retry", "reset_by": by, "reason": reason, "component": component}
        clearing = {"clear_checkpoint": clear_checkpoint, "clear_journal": clear_journal}
        return await self._repair(task_uuid, step_uuid, action | clearing)

    async def resolve_step(self, task_uuid: str | UUID, step_uuid: str | UUID, *, by: str, reason: str) -> Step:
        """Lets the task go on past the step, which has no result."""
        action = {"action_type": "resolve_manually", "resolved_by": by, "reason": reason}
        return await self._repair(task_uuid, step_uuid, action)

    async def complete_step(
        self,
        task_uuid: str | UUID,
        step_uuid: str | UUID,
        result: Any,
        *,
        by: str,
        reason: str,
        metadata: Mapping[str, Any] | None = None,
    ) -> Step:
        """Gives the step this result, in place of its handler's."""
        action = {"action_type": "complete_manually", "completed_by": by, "reason": reason}
        completion = {"completion_data": {"result": result, "metadata": metadata}}
        return await self._repair(task_uuid, step_uuid, action | completion)

    async def _repair(self, task_uuid: str | UUID, step_uuid: str | UUID, action: Mapping[str, Any]) -> Step:
        return await self._send(Step, "PATCH", _path(task_uuid, step_uuid), encode(given(action)))


def _path(task_uuid: str | UUID, *rest: str | UUID) -> str:
    return path_of("tasks", task_uuid, "workflow_steps", *rest)
