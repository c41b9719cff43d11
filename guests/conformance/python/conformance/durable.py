"""Waits, children and streams, as a script asks for them."""

import asyncio
import time
from typing import Any
from uuid import uuid4

from stepwell import ChildTask, PermanentError, RetryableError, StepContext, inputs, step_handler


@step_handler("durable_script")
@inputs("script")
async def durable_script(script: list[dict[str, Any]], context: StepContext) -> dict[str, list[Any]]:
    children: list[ChildTask] = []
    return {"outcomes": [await _perform(action, children, context) for action in script]}


async def _perform(action: dict[str, Any], children: list[ChildTask], context: StepContext) -> Any:
    match action["do"]:
        case "get":
            response = context.http.get(action["url"])
            response.raise_for_status()
            return response.status
        case "post":
            key = str(uuid4())
            context.http.post(action["url"], json={"key": key}).raise_for_status()
            return key
        case "gather":
            return await _gather(action["urls"])
        case "sql":
            return context.sql(action["database"]).execute(action["statement"])
        case "sleep":
            context.sleep(action["seconds"])
        case "own_sleep":
            time.sleep(action["seconds"])
        case "signal":
            return await context.wait_for_signal_async(action["name"], action.get("timeout"))
        case "start":
            children.append(context.start_task(action["template"], action["context"]))
            return children[-1].task_uuid
        case "result":
            return children[action["child"]].result()
        case "any":
            among = [children[index] for index in action["children"]]
            if (first := context.wait_for_any(action["signals"], among, action.get("timeout"))) is None:
                return None
            if first.child:
                return {"child": children.index(first.child)}
            return {"signal": first.signal, "payload": first.payload}
        case "stream":
            context.stream(action["name"], action["data"])
        case "log":
            context.logger.info(action["text"])
        case "now":
            return time.time_ns() // 1_000_000
        case "fail":
            if context.attempt < action["before_attempt"]:
                raise RetryableError("failed as asked")
        case unknown:
            raise PermanentError(f"a script cannot do `{unknown}`")
    return None


async def _gather(urls: list[str]) -> list[int]:
    import httpx

    async with httpx.AsyncClient(timeout=None) as client:
        responses = await asyncio.gather(*(client.post(url, json={}) for url in urls))
    return [response.raise_for_status().status_code for response in responses]
