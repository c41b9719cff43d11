"""Drives `stepwell mcp` with the protocol's official Python client.

usage: mcp_client.py STEPWELL URL ADMIN_KEY
"""

import asyncio
import json
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from mcp import ClientSession, MCPError, StdioServerParameters, stdio_client
from rest import ExpectationError, Rest, expect

READING = {
    "validate_template",
    "draw_template",
    "list_templates",
    "find_tasks",
    "explain_task",
    "read_logs",
    "list_dead_letters",
}
TEMPLATE = """
namespace: assistant
name: order
version: 1.0.0
search: {order_id: /order_id}
steps:
  - {name: say, handler: speak}
  - {name: pay, handler: fail, dependencies: [say]}
"""
ORDER = {"template": "assistant/order", "context": {"order_id": 12345, "message": "no money"}, "wait_seconds": 300}


@asynccontextmanager
async def connect(binary: str, rest: Rest, *flags: str) -> AsyncIterator[ClientSession]:
    variables = {"STEPWELL_URL": rest.url, "STEPWELL_API_KEY": rest.headers["x-api-key"]}
    server = StdioServerParameters(command=binary, args=["mcp", *flags], env=variables)
    async with stdio_client(server) as streams, ClientSession(*streams) as session:
        await session.initialize()
        yield session


async def call(session: ClientSession, tool: str, arguments: dict[str, Any], *, fails: bool = False) -> str:
    try:
        result = await session.call_tool(tool, arguments)
    except MCPError as error:
        expect(fails, f"{tool} was refused: {error}")
        return str(error)
    expect(bool(result.is_error) == fails, f"{tool} gave {result}")
    return "".join(block.text for block in result.content if block.type == "text")


def has(text: str, *parts: str) -> None:
    expect(all(part in text for part in parts), f"{parts} are not all in: {text}")


async def reading(session: ClientSession, rest: Rest) -> None:
    tools = (await session.list_tools()).tools
    expect({tool.name for tool in tools} == READING, f"it offers {tools}")
    expect(all(tool.description and tool.annotations.read_only_hint for tool in tools), f"it offers {tools}")
    await call(session, "submit_task", ORDER, fails=True)
    expect(rest.get("/v1/tasks")["tasks"] == [], "it has submitted a task")

    expect(json.loads(await call(session, "validate_template", {"yaml": TEMPLATE}))["valid"], "it is not valid")
    misspelt = {"yaml": TEMPLATE.replace("[say]", "[sya]")}
    has(await call(session, "validate_template", misspelt), '"valid":false', "did you mean `say`?", '"line":8')
    has(await call(session, "draw_template", misspelt, fails=True), "`sya`")
    for source in ({"yaml": TEMPLATE}, {"template": "assistant/order"}):
        has(await call(session, "draw_template", source), "flowchart", "say", "pay")
    has(await call(session, "list_templates", {"namespace": "assistant"}), '"order"')


async def writing(session: ClientSession) -> None:
    has(await call(session, "submit_task", ORDER), "blocked_by_failures")
    has(await call(session, "submit_task", ORDER | {"template": "assistant/ordr"}, fails=True), "did you mean `order`?")
    [found] = json.loads(await call(session, "find_tasks", {"q": "12345"}))["tasks"]
    task = {"task": found["task_uuid"]}
    has(await call(session, "explain_task", task), "Step pay failed", "no money")
    has(await call(session, "read_logs", task | {"step": "say"}), "no money")
    [group] = json.loads(await call(session, "list_dead_letters", {"namespace": "assistant"}))
    expect((group["step"], group["count"]) == ("pay", 1), f"the group is {group}")
    has(await call(session, "find_tasks", {"order": "12345"}, fails=True), "unknown field")


async def main(binary: str, url: str, key: str) -> None:
    rest = Rest(url, key, "assistant")
    steps = [{"name": "say", "handler": "speak"}, {"name": "pay", "handler": "fail", "dependencies": ["say"]}]
    naming = {"namespace": "assistant", "name": "order", "version": "1.0.0"}
    rest.succeed("POST", "/v1/templates?component=app", {**naming, "search": {"order_id": "/order_id"}, "steps": steps})
    async with connect(binary, rest) as session:
        await reading(session, rest)
    async with connect(binary, rest, "--allow-writes") as session:
        await writing(session)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        asyncio.run(main(*sys.argv[1:]))
    except ExpectationError as error:
        sys.exit(f"error: {error}")
