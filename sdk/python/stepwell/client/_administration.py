"""The operations on templates, schedules, pauses, dead letters and queues."""

from dataclasses import dataclass
from datetime import datetime

from ._base import Operations, encode, flag, given
from ._records import Backfill, DlqEntry, Pause, Queue, Registration, Schedule, Task, Template, TemplateSummary
from ._server import path_of


@dataclass(frozen=True)
class _TemplateList:
    templates: list[TemplateSummary]


class AdministrationOperations(Operations):
    async def list_templates(self, namespace: str | None = None) -> list[TemplateSummary]:
        return (await self._get(_TemplateList, "/v1/templates", namespace=namespace)).templates

    async def get_template(self, namespace: str, name: str, version: str | None = None) -> Template:
        """By default its highest version."""
        return await self._get(Template, path_of("templates", namespace, name, version))

    async def register_template(
        self, text: str, *, component: str | None = None, dry_run: bool = False
    ) -> Registration:
        """Registers every template of a YAML or JSON file, or none. `component` serves the steps that name none."""
        query = {"component": component, "dry_run": flag(dry_run)}
        return await self._send(Registration, "POST", "/v1/templates", text.encode(), **query)

    async def list_schedules(self) -> list[Schedule]:
        return await self._get(list[Schedule], "/v1/schedules")

    async def pause_schedule(self, namespace: str, template: str, name: str) -> Schedule:
        return await self._send(Schedule, "POST", path_of("schedules", namespace, template, name, "pause"))

    async def resume_schedule(self, namespace: str, template: str, name: str) -> Schedule:
        return await self._send(Schedule, "POST", path_of("schedules", namespace, template, name, "resume"))

    async def trigger_schedule(self, namespace: str, template: str, name: str, *, by: str | None = None) -> Task:
        """Starts the schedule's task now."""
        return await self._send(Task, "POST", path_of("schedules", namespace, template, name, "trigger"), by=by)

    async def backfill_schedule(
        self,
        namespace: str,
        template: str,
        name: str,
        start: datetime,
        end: datetime,
        *,
        max_times: int | None = None,
        dry_run: bool = False,
        by: str | None = None,
    ) -> Backfill:
        """Starts a task for each of its past times that has none. Both ends are included, and each needs a zone.

        A period with more than `max_times` times, 100 by default, is a 409.
        """
        body = encode(given({"from": start, "to": end, "max_times": max_times, "dry_run": dry_run, "by": by}))
        return await self._send(Backfill, "POST", path_of("schedules", namespace, template, name, "backfill"), body)

    async def list_pauses(self) -> list[Pause]:
        return await self._get(list[Pause], "/v1/pauses")

    async def pause(
        self, namespace: str, template: str | None = None, *, by: str | None = None, reason: str | None = None
    ) -> list[Pause]:
        """Starts no step of the namespace, or of one of its templates. Gives all that is paused."""
        return await self._send(list[Pause], "POST", path_of("pauses", namespace, template), by=by, reason=reason)

    async def resume(self, namespace: str, template: str | None = None) -> list[Pause]:
        """Gives all that is still paused."""
        return await self._send(list[Pause], "DELETE", path_of("pauses", namespace, template))

    async def list_dlq_entries(
        self,
        *,
        namespace: str | None = None,
        name: str | None = None,
        resolution_status: str | None = None,
        dlq_reason: str | None = None,
        offset: int | None = None,
        limit: int | None = None,
    ) -> list[DlqEntry]:
        """The dead-letter queue, newest first. `name` is a template's."""
        query = {"namespace": namespace, "name": name, "resolution_status": resolution_status, "dlq_reason": dlq_reason}
        return await self._get(list[DlqEntry], "/v1/dlq", offset=offset, limit=limit, **query)

    async def list_queues(self, namespace: str | None = None) -> list[Queue]:
        """Each queue's workers and backlog."""
        return await self._get(list[Queue], "/v1/queues", namespace=namespace)
