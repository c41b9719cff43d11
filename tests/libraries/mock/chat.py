"""Language models, which answer `You said: ` and the last message, a word to each piece."""

import json
import re
from typing import Any

from .exchange import UNAUTHORIZED, Reply, Request


def _words(request: Request) -> list[str]:
    content = request.fields["messages"][-1]["content"]
    said = content if isinstance(content, str) else content[0]["text"]
    return re.findall(r"\S+\s*", f"You said: {said}")


def openai(request: Request) -> Reply:
    """`POST /openai/v1/chat/completions`"""
    if not request.has_key:
        return UNAUTHORIZED
    words = _words(request)

    def completion(kind: str, finish_reason: str | None, **choice: Any) -> dict[str, Any]:
        choices = [{"index": 0, "finish_reason": finish_reason, **choice}]
        return {"id": "chatcmpl-1", "object": kind, "created": 1, "model": request.fields["model"], "choices": choices}

    if not request.fields.get("stream"):
        whole = completion("chat.completion", "stop", message={"role": "assistant", "content": "".join(words)})
        return Reply.json({**whole, "usage": {"prompt_tokens": 1, "completion_tokens": 2, "total_tokens": 3}})
    chunks = [completion("chat.completion.chunk", None, delta={"role": "assistant", "content": w}) for w in words]
    chunks.append(completion("chat.completion.chunk", "stop", delta={}))
    return Reply.events([*(f"data: {json.dumps(chunk)}" for chunk in chunks), "data: [DONE]"])


def anthropic(request: Request) -> Reply:
    """`POST /anthropic/v1/messages`"""
    if not request.has_key:
        return UNAUTHORIZED
    words = _words(request)
    usage, stop = {"input_tokens": 1, "output_tokens": len(words)}, {"stop_reason": "end_turn", "stop_sequence": None}
    message = {"id": "msg_1", "type": "message", "role": "assistant", "model": request.fields["model"], "usage": usage}
    if not request.fields.get("stream"):
        return Reply.json({**message, **stop, "content": [{"type": "text", "text": "".join(words)}]})
    events: list[dict[str, Any]] = [
        {"type": "message_start", "message": {**message, "content": []}},
        {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
        *({"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": w}} for w in words),
        {"type": "content_block_stop", "index": 0},
        {"type": "message_delta", "delta": stop, "usage": usage},
        {"type": "message_stop"},
    ]
    return Reply.events(f"event: {event['type']}\ndata: {json.dumps(event)}" for event in events)
