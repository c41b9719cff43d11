"""Method dispatch and a custom resolver."""

from collections.abc import Callable

from stepwell import HandlerDefinition, StepContext, StepHandler, resolver


class Payments(StepHandler):
    handler_name = "Shop::Payments"

    def call(self, context: StepContext) -> str:
        return "charged"

    def refund(self, context: StepContext) -> str:
        return "refunded"


@resolver("dynamic.")
def dynamic(definition: HandlerDefinition) -> Callable[[], str]:
    return lambda: definition.callable
