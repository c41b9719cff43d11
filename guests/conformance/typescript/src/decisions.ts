import { Decision, DecisionHandler, defineDecisionHandler, type StepContext } from "stepwell";

defineDecisionHandler("route", { inputs: { route: "route" } }, ({ route }) =>
  route.length > 0 ? Decision.route(route, { why: "asked" }) : Decision.skip("nothing to do"),
);

export class Decide extends DecisionHandler {
  static handlerName = "Routing::Decide";

  call(context: StepContext) {
    const route = context.getInputOr<string[]>("route", []);
    return route.length > 0 ? this.decisionSuccess(route, { why: "asked" }) : this.skipBranches("nothing to do");
  }
}
