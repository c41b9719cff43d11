"""A decision in each form."""

from stepwell import Decision, DecisionMixin, StepContext, StepHandler, StepHandlerResult, decision_handler, inputs


@decision_handler("route")
@inputs("route")
def decide(route: list[str]) -> Decision:
    return Decision.route(route, why="asked") if route else Decision.skip("nothing to do")


class Decide(StepHandler, DecisionMixin):
    handler_name = "Routing::Decide"

    def call(self, context: StepContext) -> StepHandlerResult:
        if route := context.get_input("route"):
            return self.decision_success(route, {"why": "asked"})
        return self.skip_branches("nothing to do")
