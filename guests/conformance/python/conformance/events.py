"""Domain events: published by a handler, shaped by a publisher, and heard by a subscriber or a triggered task."""

import json
from pathlib import Path
from typing import Any

from stepwell import BasePublisher, BaseSubscriber, PermanentError, StepContext, StepEventContext, step_handler


@step_handler("announce")
def announce(context: StepContext) -> dict[str, object]:
    for name, payload in context.get_input_or("events", []):
        context.publish(name, payload, {"from": "handler"})
    if context.get_input("fail"):
        raise PermanentError("declined")
    return {"amount": context.get_input("amount"), "card": "4242"}


@step_handler("cause")
def cause(context: StepContext) -> dict[str, object]:
    time = context.scheduled_for
    return {"scheduled_for": time and int(time.timestamp()), "event": context.trigger_event}


class Receipt(BasePublisher):
    publisher_name = "Events::Receipt"

    def should_publish(self, ctx: StepEventContext) -> bool:
        amount: object = self.step_context.get_input("amount")
        if amount == -1:
            raise ValueError("a receipt cannot be for -1")
        return amount != 0

    def transform_payload(self, ctx: StepEventContext) -> dict[str, object]:
        if ctx.error:
            return {"event": ctx.event_name, "why": ctx.error["message"]}
        return {"event": ctx.event_name, "amount": ctx.result.get("amount")}

    def additional_metadata(self, ctx: StepEventContext) -> dict[str, Any]:
        return {"from": "publisher"}


class Note(BaseSubscriber):
    handler_name = "Events::Note"

    def handle(self, event: dict[str, Any]) -> None:
        Path(f"/notes/{event['event_id']}.json").write_text(json.dumps(event))
