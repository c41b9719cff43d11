"""A support agent as one plain loop. Nothing here saves state: `durable: true` in its template does that."""

import json
from datetime import timedelta
from typing import Any

import tools
from openai import APIConnectionError, OpenAI
from openai.types.chat import ChatCompletionMessage, ChatCompletionMessageFunctionToolCall
from stepwell import ChildTask, PermanentError, StepContext, inputs, step_handler

MAX_ROUNDS = 20
MAX_TRIES = 3


@step_handler("support.agent")
@inputs("question")
def agent(question: str, context: StepContext) -> dict[str, str | None]:
    ai = OpenAI()
    messages: list[Any] = [{"role": "user", "content": question}]
    for _ in range(MAX_ROUNDS):
        reply = ask(ai, messages, context)
        calls = [call for call in reply.tool_calls or [] if call.type == "function"]
        if not calls:
            return {"answer": reply.content}
        messages.append({"role": "assistant", "content": reply.content, "tool_calls": list(map(as_sent, calls))})
        # All are started before any is awaited, so they run in parallel.
        children = [start_tool(call, context) for call in calls]
        for call, child in zip(calls, children, strict=True):
            outcome = outcome_of(child)
            context.stream("tool", {"name": call.function.name, "outcome": outcome})
            messages.append({"role": "tool", "tool_call_id": call.id, "content": json.dumps(outcome)})
    raise PermanentError(f"the model has no answer after {MAX_ROUNDS} rounds")


def ask(ai: OpenAI, messages: list[Any], context: StepContext, tries_left: int = MAX_TRIES) -> ChatCompletionMessage:
    """A reply that a crash cut off replays up to the cut, and then breaks as any connection may. So ask again."""
    try:
        with ai.chat.completions.stream(model="support", messages=messages, tools=tools.DESCRIPTIONS) as stream:
            for event in stream:
                if event.type == "content.delta":
                    context.stream("token", event.delta)
            return stream.get_final_completion().choices[0].message
    except APIConnectionError:
        context.stream("cut_off", {})
        if tries_left == 1:
            raise
        return ask(ai, messages, context, tries_left - 1)


def as_sent(call: ChatCompletionMessageFunctionToolCall) -> dict[str, Any]:
    """Without the fields that the package adds as it parses a stream."""
    return {"id": call.id, "type": "function", "function": call.function.model_dump(include={"name", "arguments"})}


def start_tool(call: ChatCompletionMessageFunctionToolCall, context: StepContext) -> ChildTask | None:
    """Gives `None` if the call needs an approval and does not get it."""
    request = {"name": call.function.name, "arguments": json.loads(call.function.arguments)}
    if call.function.name in tools.NEED_APPROVAL:
        context.stream("approval", request)
        decision = context.wait_for_signal("decision", timeout=timedelta(days=3))
        if not (isinstance(decision, dict) and decision.get("approved") is True):
            return None
    return context.start_task("support/tool", request)


def outcome_of(child: ChildTask | None) -> Any:
    if child is None:
        return {"error": "it was not approved"}
    try:
        return child.result()["tool"]
    except PermanentError as error:
        return {"error": str(error)}
