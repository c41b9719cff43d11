"""The agent's tools. Each call is a child task, with its own retries and history."""

from collections.abc import Callable
from typing import Any

from openai.types.chat import ChatCompletionFunctionToolParam
from stepwell import PermanentError, inputs, step_handler

CENTS_BY_ORDER = {1042: 4900}


def find_order(order: int) -> dict[str, Any]:
    """Says what an order held and what it cost."""
    return {"order": order, "item": "teapot", "cents": CENTS_BY_ORDER[order]}


def track_parcel(order: int) -> dict[str, Any]:
    """Says what the carrier knows of an order's parcel."""
    return {"order": order, "state": "delivered", "note": "the box was crushed"}


def refund(order: int) -> dict[str, Any]:
    """Pays an order back in full."""
    return {"order": order, "refunded_cents": CENTS_BY_ORDER[order]}


TOOLS: dict[str, Callable[[int], dict[str, Any]]] = {tool.__name__: tool for tool in (find_order, track_parcel, refund)}
NEED_APPROVAL = {"refund"}
PARAMETERS: dict[str, object] = {"type": "object", "properties": {"order": {"type": "integer"}}, "required": ["order"]}
DESCRIPTIONS: list[ChatCompletionFunctionToolParam] = [
    {"type": "function", "function": {"name": name, "description": tool.__doc__ or "", "parameters": PARAMETERS}}
    for name, tool in TOOLS.items()
]


@step_handler("support.tool")
@inputs("name", "arguments")
def run_tool(name: str, arguments: dict[str, int]) -> dict[str, Any]:
    if name not in TOOLS:
        raise PermanentError(f"there is no tool `{name}`")
    if (order := arguments.get("order")) not in CENTS_BY_ORDER:
        raise PermanentError(f"there is no order {order}")
    return TOOLS[name](arguments["order"])
