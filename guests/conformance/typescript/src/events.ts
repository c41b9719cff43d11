import {
  BasePublisher,
  BaseSubscriber,
  type DomainEvent,
  defineHandler,
  type EventDeclaration,
  eventToJson,
  PermanentError,
  type StepResult,
} from "stepwell";

const inputs = { events: "events", fail: "fail", amount: "amount" };

defineHandler("announce", { inputs }, ({ events, fail, amount, context }) => {
  for (const [name, payload] of events ?? []) context.publish(name, payload, { from: "handler" });
  if (fail) throw new PermanentError("declined");
  return { amount, card: "4242" };
});

defineHandler("cause", {}, ({ context: { scheduledFor, triggerEvent } }) => ({
  scheduled_for: scheduledFor && Math.floor(scheduledFor.getTime() / 1000),
  event: triggerEvent,
}));

export class Receipt extends BasePublisher {
  readonly publisherName = "Events::Receipt";

  override shouldPublish() {
    return this.context.getInput("amount") !== 0;
  }

  override transformPayload({ result, error }: StepResult, { name: event }: EventDeclaration) {
    if (this.context.getInput("amount") === -1) throw new RangeError("a receipt cannot be for a negative amount");
    return error ? { event, why: error.message } : { event, amount: result.amount };
  }

  override additionalMetadata() {
    return { from: "publisher" };
  }
}

export class Note extends BaseSubscriber {
  static handlerName = "Events::Note";

  handle(event: DomainEvent) {
    this.context.files.write(`/notes/${event.eventId}.json`, eventToJson(event));
  }
}
