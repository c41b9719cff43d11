/** What a `decision` step returns, and its functional form. */

import { define, type HandlerArguments, type HandlerOptions } from "./define.js";
import { type Metadata, validationError } from "./errors.js";
import type { HandlerClass } from "./handler.js";
import { StepHandlerResult } from "./result.js";

export const DecisionType = { CREATE_STEPS: "create_steps", NO_BRANCHES: "no_branches" } as const;
export type DecisionType = (typeof DecisionType)[keyof typeof DecisionType];

/** Which of a decision step's dependents run. The others are skipped. */
export class Decision extends StepHandlerResult<object> {
  readonly type: DecisionType;
  readonly steps: readonly string[];
  readonly reason: string | undefined;
  readonly routingContext: object | undefined;

  private constructor(steps: string[], reason?: string, routingContext?: object, metadata?: Metadata) {
    const type = steps.length > 0 ? DecisionType.CREATE_STEPS : DecisionType.NO_BRANCHES;
    const result = {
      decision_point_outcome: steps.length > 0 ? { type, step_names: steps } : { type },
      routing_context: routingContext ?? undefined,
      reason,
    };
    super(result, metadata, undefined, { tag: "route", val: steps });
    this.type = type;
    this.steps = steps;
    this.reason = reason;
    this.routingContext = routingContext;
  }

  /** Runs these dependents. Later steps find `routingContext` in the result, as `routing_context`. */
  static route(steps: readonly string[], routingContext?: object, metadata?: Metadata): Decision {
    const names = Array.isArray(steps) ? Array.from(steps) : undefined;
    if (!names?.every((name) => typeof name === "string")) {
      throw validationError('a route must be an array of step names, such as ["approve"]');
    }
    return new Decision(names, undefined, routingContext, metadata);
  }

  /** Runs none of the branches. */
  static skip(reason?: string, routingContext?: object, metadata?: Metadata): Decision {
    return new Decision([], reason, routingContext, metadata);
  }
}

/** Defines the handler of a `decision` step. `body` returns `Decision.route(...)` or `Decision.skip(...)`. */
export function defineDecisionHandler<const Options extends Omit<HandlerOptions, "result">>(
  name: string,
  options: Options,
  body: (args: HandlerArguments<Options>) => StepHandlerResult | Promise<StepHandlerResult>,
): HandlerClass {
  return define("defineDecisionHandler", name, options, body);
}
