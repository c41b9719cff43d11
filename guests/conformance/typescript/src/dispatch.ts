import { defineHandler, defineResolver, StepHandler } from "stepwell";

export class Payments extends StepHandler {
  static handlerName = "Shop::Payments";

  call() {
    return this.success("charged");
  }

  refund() {
    return this.success("refunded");
  }
}

defineResolver("dynamic.", ({ callable }) => defineHandler(callable, {}, ({ context }) => context.handlerName));
