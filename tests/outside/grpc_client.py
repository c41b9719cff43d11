"""Checks every RPC with Python's grpcio, which learns the services by reflection alone.

usage: grpc_client.py HOST:PORT ADMIN_KEY PERMISSION_KEYS...

Each permission has a key, `key-PERMISSION`, that holds only it. `/config` must be on, and the server otherwise idle.
"""

import sys
import uuid
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from reflected import Client, as_json, enum_name, same
from rest import PATIENCE_SECONDS, VERSION, ExpectationError, Rest, equal, eventually, expect

PERMISSIONS = {
    "TaskService/CreateTask": "tasks:create",
    "TaskService/GetTask": "tasks:read",
    "TaskService/ListTasks": "tasks:list",
    "TaskService/CancelTask": "tasks:cancel",
    "TaskService/GetTaskContext": "tasks:context_read",
    "TaskService/GetTaskSummary": "tasks:read",
    "TaskService/StreamTaskStatus": "tasks:read",
    "StepService/GetStep": "steps:read",
    "StepService/ListSteps": "steps:read",
    "StepService/ResolveStep": "steps:resolve",
    "StepService/GetStepAudit": "steps:read",
    "TemplateService/ListTemplates": "templates:read",
    "TemplateService/GetTemplate": "templates:read",
    "DlqService/ListEntries": "dlq:read",
    "DlqService/GetEntryByTask": "dlq:read",
    "DlqService/UpdateInvestigation": "dlq:update",
    "DlqService/GetStats": "dlq:stats",
    "DlqService/GetInvestigationQueue": "dlq:read",
    "DlqService/GetStalenessMonitoring": "dlq:read",
    "AnalyticsService/GetPerformanceMetrics": "system:analytics_read",
    "AnalyticsService/GetBottleneckAnalysis": "system:analytics_read",
    "ConfigService/GetConfig": "system:config_read",
}
HEALTH_ROUTES = {
    "HealthService/CheckHealth": "/health",
    "HealthService/CheckLiveness": "/health/live",
    "HealthService/CheckReadiness": "/health/ready",
    "HealthService/CheckDetailedHealth": "/health/detailed",
}
PUBLIC = {
    *HEALTH_ROUTES,
    "grpc.health.v1.Health/Check",
    "grpc.health.v1.Health/Watch",
    "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
}

NOT_PROTOBUF = b"\xff\xff\xff"
BY_ADA = {"performed_by": "ada", "reason": "checked by hand"}


def action(name: str, **more: Any) -> dict[str, Any]:
    return {"action_type": f"STEP_MANUAL_ACTION_TYPE_{name}", **BY_ADA, **more}


def a_task_completes_and_reads_as_in_rest(client: Client, rest: Rest) -> None:
    labels = {"initiator": "ada", "source_system": "shop", "reason": "an order", "priority": 7, "tags": ["a", "b"]}
    ids = {"correlation_id": str(uuid.uuid4()), "parent_correlation_id": str(uuid.uuid4())}
    request = {**rest.creation("completes"), **labels, **ids}
    created = client.call("TaskService/CreateTask", **request).task
    equal("the new task", {name: as_json(created).get(name) for name in request}, request)

    task, path, context = created.task_uuid, f"/v1/tasks/{created.task_uuid}", request["context"]
    last = list(client.stream("TaskService/StreamTaskStatus", task_uuid=task))[-1]
    equal("the last update", enum_name(last, "update_type"), "UPDATE_TYPE_TASK_COMPLETE")
    body, steps = rest.get(path), rest.get(f"{path}/workflow_steps")
    equal("the steps' results", [step["results"]["result"] for step in steps], [{"value": 42}, context])
    # A Struct holds only doubles, yet a whole number must reach the handler as an integer.
    equal("the type of a whole number", type(body["context"]["value"]), int)

    same("GetTask", client.call("TaskService/GetTask", task_uuid=task), {"task": body, "steps": []})
    outputs = {"first": {"value": 42}, "last": context}
    contexts = {"inputs": context, "outputs": outputs, "merged": context | outputs}
    whole = client.call("TaskService/GetTask", task_uuid=task, include_steps=True, include_context=True)
    same("GetTask", whole, {"task": body, "steps": steps, "context": contexts})
    same("GetTaskContext", client.call("TaskService/GetTaskContext", task_uuid=task), {"context": contexts})
    steps_read_as_in_rest(client, rest, task)


def steps_read_as_in_rest(client: Client, rest: Rest, task: str) -> None:
    path = f"/v1/tasks/{task}"
    same("GetTaskSummary", client.call("TaskService/GetTaskSummary", task_uuid=task), rest.get(f"{path}/summary"))
    steps, page = rest.get(f"{path}/workflow_steps"), {"total": 2, "count": 2, "offset": 0, "has_more": False}
    same("ListSteps", client.call("StepService/ListSteps", task_uuid=task), {"steps": steps, "pagination": page})
    for step in steps:
        ids = {"task_uuid": task, "step_uuid": step["step_uuid"]}
        same("GetStep", client.call("StepService/GetStep", **ids), {"step": step})
        audit = rest.get(f"{path}/workflow_steps/{step['step_uuid']}/audit")
        same("GetStepAudit", client.call("StepService/GetStepAudit", **ids), {"audit_records": audit})


def tasks_are_filtered_and_paged(client: Client, rest: Rest) -> None:
    def create(name: str, **labels: Any) -> str:
        return client.call("TaskService/CreateTask", **rest.creation(name), **labels).task.task_uuid

    def listed(**filters: Any) -> list[str]:
        reply = client.call("TaskService/ListTasks", namespace=rest.namespace, **filters)
        return [task.task_uuid for task in reply.tasks]

    old = create("completes", initiator="ada", tags=["red", "big"])
    middle, new = create("fails", tags=["red"]), create("completes")
    rest.reach(old, "complete")
    rest.reach(new, "complete")
    between = rest.reach(middle, "blocked_by_failures")["created_at"]

    reply = client.call("TaskService/ListTasks", namespace=rest.namespace, pagination={"limit": 2})
    tasks = rest.get(f"/v1/tasks?namespace={rest.namespace}&per_page=2")["tasks"]
    same("ListTasks", reply, {"tasks": tasks, "pagination": {"total": 3, "count": 2, "offset": 0, "has_more": True}})
    cases = [
        ({}, [new, middle, old]),
        ({"pagination": {"limit": 2, "offset": 1}}, [middle, old]),
        ({"name": "fails"}, [middle]),
        ({"initiator": "ada"}, [old]),
        ({"tags": ["red"]}, [middle, old]),
        ({"tags": ["red", "big"]}, [old]),
        ({"initiator": "ada&name=completes"}, []),
        ({"states": ["TASK_STATE_COMPLETE", "TASK_STATE_CANCELLED"]}, [new, old]),
        ({"states": ["TASK_STATE_INITIALIZING"]}, []),
        ({"sort": {"field": "created_at", "direction": "SORT_DIRECTION_DESC"}}, [new, middle, old]),
        ({"sort": {"field": "created_at", "direction": "SORT_DIRECTION_ASC"}}, [old, middle, new]),
    ]
    for filters, wanted in cases:
        equal(f"ListTasks {filters}", listed(**filters), wanted)
    for bound, wanted in [("start", [new]), ("end", [old])]:
        found = [task for task in listed(created_at={bound: between}) if task != middle]
        equal(f"ListTasks with a {bound} time", found, wanted)


def the_stream_follows_a_task_to_its_end(client: Client, rest: Rest) -> None:
    task, step = rest.task_at_rest("waits")
    steps_read_as_in_rest(client, rest, task)
    plain = client.stream("TaskService/StreamTaskStatus", task_uuid=task)
    with_steps = client.stream("TaskService/StreamTaskStatus", task_uuid=task, include_steps=True)
    for stream in (plain, with_steps):
        first = next(update for update in stream if not update.HasField("step_update"))
        equal("the first state sent", enum_name(first, "task_state"), "TASK_STATE_WAITING_FOR_RETRY")
    client.call("StepService/ResolveStep", task_uuid=task, step_uuid=step, **action("COMPLETE_MANUALLY", result={}))

    ends = {"first": "STEP_STATE_COMPLETE", "last": "STEP_STATE_COMPLETE"}
    for updates, wanted in [(list(plain), {}), (list(with_steps), ends)]:
        expect(updates, "the stream ended before the task did")
        expect(all(update.HasField("timestamp") for update in updates), "an update has no timestamp")
        last = [enum_name(updates[-1], name) for name in ("update_type", "task_state")]
        equal("the last update", last, ["UPDATE_TYPE_TASK_COMPLETE", "TASK_STATE_COMPLETE"])
        steps = [update.step_update for update in updates if update.HasField("step_update")]
        equal("each step's last update", {step.name: enum_name(step, "state") for step in steps}, wanted)


def cancelling_ends_a_task_and_its_stream(client: Client, rest: Rest) -> None:
    task, _ = rest.task_at_rest("waits")
    stream = client.stream("TaskService/StreamTaskStatus", task_uuid=task)
    next(stream)
    reply = client.call("TaskService/CancelTask", task_uuid=task, reason="no longer wanted")
    equal("CancelTask", (reply.success, enum_name(reply.task, "state")), (True, "TASK_STATE_CANCELLED"))
    same("CancelTask", reply.task, rest.get(f"/v1/tasks/{task}"))
    equal("the stream's end", [enum_name(update, "task_state") for update in stream][-1:], ["TASK_STATE_CANCELLED"])


def a_failed_task_is_investigated_and_mended(client: Client, rest: Rest) -> None:
    task, step = rest.task_at_rest("fails")
    rest.task_at_rest("waits")
    entry = rest.dlq_entry(task)
    steps_read_as_in_rest(client, rest, task)
    same("GetEntryByTask", client.call("DlqService/GetEntryByTask", task_uuid=task), {"entry": entry})
    update = next(client.stream("TaskService/StreamTaskStatus", task_uuid=task))
    equal("a blocked task's update", enum_name(update, "task_state"), "TASK_STATE_BLOCKED_BY_FAILURES")

    finding = {"resolution_notes": "the card had expired", "metadata": {"ticket": 12}}
    reply = client.call("DlqService/UpdateInvestigation", dlq_entry_uuid=entry["dlq_entry_uuid"], **finding)
    equal("UpdateInvestigation", (reply.success, reply.dlq_entry_uuid), (True, entry["dlq_entry_uuid"]))
    equal("the finding", {name: rest.dlq_entry(task)[name] for name in finding}, finding)

    pending = {"resolution_status": "DLQ_RESOLUTION_STATUS_PENDING"}
    lists = [
        ("ListEntries", pending, "?resolution_status=pending"),
        ("ListEntries", {"limit": 1}, "?limit=1"),
        ("GetInvestigationQueue", {}, "/investigation-queue"),
        ("GetStalenessMonitoring", {"limit": 1}, "/staleness?limit=1"),
    ]
    clocks = {"minutes_in_dlq", "priority_score", "time_in_state_minutes", "task_age_minutes"}
    for rpc, request, route in lists:
        reply = client.call(f"DlqService/{rpc}", **request)
        expect(reply.entries, f"{rpc} {request} lists nothing")
        same(rpc, reply, {"entries": rest.get(f"/v1/dlq{route}")}, clocks)

    ids = {"task_uuid": task, "step_uuid": step}
    client.call("StepService/ResolveStep", **ids, **action("RESET_FOR_RETRY"))
    audit = f"/v1/tasks/{task}/workflow_steps/{step}/audit"
    eventually("the step to fail again", lambda: [row["outcome"] for row in rest.get(audit)].count("failed") == 2)
    repaired = client.call("StepService/ResolveStep", **ids, **action("COMPLETE_MANUALLY", result={"paid": True}))
    same("ResolveStep", repaired, {"step": rest.get(f"/v1/tasks/{task}/workflow_steps/{step}")})
    equal("the result given by hand", as_json(repaired.step.results)["result"], {"paid": True})
    operator = rest.get(audit)[0]["operator"]
    equal("who acted and why", (operator["name"], operator["reason"]), ("ada", BY_ADA["reason"]))
    rest.reach(task, "complete")
    eventually("the entry to close", lambda: rest.dlq_entry(task)["resolution_status"] == "ManuallyResolved")
    same("GetEntryByTask", client.call("DlqService/GetEntryByTask", task_uuid=task), {"entry": rest.dlq_entry(task)})
    same("GetStats", client.call("DlqService/GetStats"), {"stats": rest.get("/v1/dlq/stats")})

    task, step = rest.task_at_rest("fails")
    reply = client.call("StepService/ResolveStep", task_uuid=task, step_uuid=step, **action("RESOLVE_MANUALLY"))
    equal("a resolved step's state", enum_name(reply.step, "state"), "STEP_STATE_RESOLVED_MANUALLY")
    rest.reach(task, "complete")


def templates_read_as_in_rest(client: Client, rest: Rest) -> None:
    listed = client.call("TemplateService/ListTemplates", namespace=rest.namespace)
    same("ListTemplates", listed, rest.get(f"/v1/templates?namespace={rest.namespace}"))
    same("ListTemplates", client.call("TemplateService/ListTemplates"), rest.get("/v1/templates"))
    reply = client.call("TemplateService/GetTemplate", namespace=rest.namespace, name="completes", version=VERSION)
    same("GetTemplate", reply, {"template": rest.get(f"/v1/templates/{rest.namespace}/completes/{VERSION}")})


def analytics_read_as_in_rest(client: Client, rest: Rest) -> None:
    rest.task_at_rest("completes")
    reply = client.call("AnalyticsService/GetPerformanceMetrics", hours=2)
    expect(reply.completed_tasks, "GetPerformanceMetrics counts no completed task")
    clocks = {"analysis_period_start", "calculated_at"}
    same("GetPerformanceMetrics", reply, rest.get("/v1/analytics/performance?hours=2"), clocks)

    reply = client.call("AnalyticsService/GetBottleneckAnalysis", limit=3, min_executions=1)
    expect(reply.slow_steps and reply.slow_tasks, "GetBottleneckAnalysis lists no steps or no tasks")
    body = rest.get("/v1/analytics/bottlenecks?limit=3&min_executions=1")
    same("GetBottleneckAnalysis", reply, body, {"database_pool_utilization"})


def health_and_settings_read_as_in_rest(client: Client, rest: Rest) -> None:
    for rpc, route in HEALTH_ROUTES.items():
        same(rpc, client.call(rpc), rest.get(route), {"timestamp", "duration_ms", "tasker_pool", "pgmq_pool"})
    reply = client.call("ConfigService/GetConfig")
    same("GetConfig", reply, rest.get("/config"), {"timestamp"})
    expect(client.key.encode() not in reply.SerializeToString(), "GetConfig shows a key")


def the_standard_health_service_answers(client: Client, _: Rest) -> None:
    stub, serving = health_pb2_grpc.HealthStub(client.channel), health_pb2.HealthCheckResponse.SERVING
    for service in ("", "tasker.v1.TaskService"):
        request = health_pb2.HealthCheckRequest(service=service)
        equal(f"Check of {service!r}", stub.Check(request, timeout=PATIENCE_SECONDS).status, serving)
        equal(f"Watch of {service!r}", next(stub.Watch(request, timeout=PATIENCE_SECONDS)).status, serving)
    status, _message = client.status("grpc.health.v1.Health/Check", None, {"service": "missing"})
    equal("Check of an unknown service", status, "NOT_FOUND")


def bad_input_has_its_status(client: Client, rest: Rest) -> None:
    task, step = rest.task_at_rest("completes")
    blocked, failed = rest.task_at_rest("fails")
    failed_ids = {"task_uuid": blocked, "step_uuid": failed}
    unknown, new = str(uuid.uuid4()), rest.creation("completes")
    duplicate = {**new, "context": rest.get(f"/v1/tasks/{task}")["context"]}
    cases: list[tuple[str, dict[str, Any] | bytes, str]] = [
        ("TaskService/CreateTask", duplicate, "ALREADY_EXISTS"),
        ("TaskService/CreateTask", {**new, "name": "missing"}, "NOT_FOUND"),
        ("TaskService/CreateTask", {**new, "version": "9"}, "NOT_FOUND"),
        ("TaskService/CreateTask", {**new, "priority": 101}, "INVALID_ARGUMENT"),
        ("TaskService/CreateTask", {**new, "correlation_id": "nonsense"}, "INVALID_ARGUMENT"),
        ("TaskService/CreateTask", {**new, "initiator": "a\0b"}, "INVALID_ARGUMENT"),
        ("TaskService/CreateTask", {**new, "context": {"value": float("nan")}}, "INVALID_ARGUMENT"),
        ("TaskService/CreateTask", NOT_PROTOBUF, "INVALID_ARGUMENT"),
        ("TaskService/ListTasks", {"pagination": {"limit": -1}}, "INVALID_ARGUMENT"),
        ("TaskService/ListTasks", {"pagination": {"offset": -1}}, "INVALID_ARGUMENT"),
        ("TaskService/ListTasks", {"states": [99]}, "INVALID_ARGUMENT"),
        ("TaskService/ListTasks", {"namespace": "a\0b"}, "INVALID_ARGUMENT"),
        ("TaskService/ListTasks", {"sort": {"field": "nonsense"}}, "INVALID_ARGUMENT"),
        ("TaskService/CancelTask", {"task_uuid": task}, "INVALID_ARGUMENT"),
        ("StepService/ListSteps", {"task_uuid": "nonsense"}, "INVALID_ARGUMENT"),
        ("StepService/ResolveStep", {**failed_ids, **BY_ADA}, "INVALID_ARGUMENT"),
        ("StepService/ResolveStep", {**failed_ids, **action("COMPLETE_MANUALLY")}, "INVALID_ARGUMENT"),
        ("StepService/ResolveStep", {**failed_ids, **action("RESET_FOR_RETRY", reason="")}, "INVALID_ARGUMENT"),
        (
            "StepService/ResolveStep",
            {"task_uuid": task, "step_uuid": step, **action("RESET_FOR_RETRY")},
            "INVALID_ARGUMENT",
        ),
        ("StepService/GetStep", {"task_uuid": task, "step_uuid": failed}, "NOT_FOUND"),
        ("StepService/GetStep", {"task_uuid": blocked, "step_uuid": f"{failed}/recording"}, "NOT_FOUND"),
        ("StepService/GetStepAudit", {"task_uuid": task, "step_uuid": unknown}, "NOT_FOUND"),
        ("TemplateService/GetTemplate", {"namespace": rest.namespace, "name": "missing"}, "NOT_FOUND"),
        ("DlqService/ListEntries", {"limit": -1}, "INVALID_ARGUMENT"),
        ("DlqService/ListEntries", {"resolution_status": 99}, "INVALID_ARGUMENT"),
        ("DlqService/GetEntryByTask", {"task_uuid": task}, "NOT_FOUND"),
        ("DlqService/UpdateInvestigation", {"dlq_entry_uuid": "nonsense"}, "INVALID_ARGUMENT"),
        ("DlqService/UpdateInvestigation", {"dlq_entry_uuid": unknown, "resolution_notes": "a"}, "NOT_FOUND"),
        ("AnalyticsService/GetPerformanceMetrics", {"hours": -1}, "INVALID_ARGUMENT"),
        ("AnalyticsService/GetBottleneckAnalysis", {"limit": -1}, "INVALID_ARGUMENT"),
    ]
    for name in ("GetTask", "CancelTask", "GetTaskContext", "GetTaskSummary", "StreamTaskStatus"):
        cases.append((f"TaskService/{name}", {"task_uuid": "nonsense"}, "INVALID_ARGUMENT"))
        cases.append((f"TaskService/{name}", {"task_uuid": unknown}, "NOT_FOUND"))

    faults = []
    for rpc, request, wanted in cases:
        status, message = client.status(rpc, client.key, request)
        if status != wanted or not message:
            faults.append(f"{rpc} {request} gave {status} {message!r}, not {wanted} with a message")
    expect(not faults, "\n  ".join(faults))


def every_rpc_needs_its_own_permission(client: Client, task: str, keys: list[str]) -> None:
    equal("the RPCs that this script does not know", client.methods.keys() - PERMISSIONS.keys() - PUBLIC, set())
    for rpc in PUBLIC & client.methods.keys():
        status, _ = client.status(rpc, None, {"list_services": ""} if "reflection" in rpc else {})
        equal(f"{rpc} with no key", status, "OK")

    for part in ("include_steps", "include_context"):
        status, _ = client.status("TaskService/GetTask", "key-tasks:read", {"task_uuid": task, part: True})
        equal(f"GetTask with {part} and only tasks:read", status, "PERMISSION_DENIED")

    for rpc, permission in PERMISSIONS.items():
        right = f"key-{permission}"
        expect(right in keys, f"{right} is not among the keys given")
        status, message = client.status(rpc, right, {})
        expect(status in ("OK", "INVALID_ARGUMENT", "NOT_FOUND"), f"{rpc} with {right} gave {status}: {message}")
        refusals = {None: "UNAUTHENTICATED", "wrong": "UNAUTHENTICATED"}
        for key, wanted in (refusals | {key: "PERMISSION_DENIED" for key in keys if key != right}).items():
            # A request that cannot be decoded shows that the key is judged first.
            for request in ({}, NOT_PROTOBUF):
                equal(f"{rpc} {request} with the key {key}", client.status(rpc, key, request)[0], wanted)


def main(address: str, admin_key: str, *permission_keys: str) -> None:
    client = Client(address, admin_key)
    checks = [
        a_task_completes_and_reads_as_in_rest,
        tasks_are_filtered_and_paged,
        the_stream_follows_a_task_to_its_end,
        cancelling_ends_a_task_and_its_stream,
        a_failed_task_is_investigated_and_mended,
        templates_read_as_in_rest,
        analytics_read_as_in_rest,
        health_and_settings_read_as_in_rest,
        the_standard_health_service_answers,
        bad_input_has_its_status,
    ]
    faults = []
    for check in checks:
        rest = Rest(f"http://{address}", admin_key, "grpc")
        rest.register_templates()
        try:
            check(client, rest)
        except (ExpectationError, grpc.RpcError) as error:
            faults.append(f"{check.__name__}: {error}")
    try:
        every_rpc_needs_its_own_permission(client, rest.task_at_rest("completes")[0], list(permission_keys))
    except ExpectationError as error:
        faults.append(f"every_rpc_needs_its_own_permission: {error}")
    expect(not faults, "\nerror: ".join(faults))
    equal("the RPCs that no check calls", {*PERMISSIONS, *HEALTH_ROUTES} - client.answered, set())
    print(f"All {len(client.methods)} RPCs work.")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (ExpectationError, grpc.RpcError) as error:
        sys.exit(f"error: {error}")
