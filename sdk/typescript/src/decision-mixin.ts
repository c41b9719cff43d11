/** The class form of a decision, with Tasker's helpers. */

import { Decision, DecisionType } from "./decision.js";
import type { Metadata } from "./errors.js";
import { StepHandler } from "./handler.js";
import { lendHelpers, markHelpers } from "./mixin.js";
import { StepHandlerResult } from "./result.js";

export interface DecisionPointOutcome {
  decisionType: DecisionType;
  nextStepNames: readonly string[];
  reason?: string;
  routingContext?: object;
}

/** No helper calls another through `this`, since Tasker's handlers may borrow them one by one. */
export class DecisionHandler extends StepHandler {
  static {
    markHelpers(DecisionHandler.prototype);
  }

  decisionSuccess(steps: readonly string[], routingContext?: object, metadata?: Metadata): StepHandlerResult {
    return Decision.route(steps, routingContext, metadata);
  }

  skipBranches(reason: string, routingContext?: object, metadata?: Metadata): StepHandlerResult {
    return Decision.skip(reason, routingContext, metadata);
  }

  decisionSuccessWithOutcome(outcome: DecisionPointOutcome, metadata?: Metadata): StepHandlerResult {
    return outcome.decisionType === DecisionType.NO_BRANCHES
      ? Decision.skip(outcome.reason, outcome.routingContext, metadata)
      : Decision.route(outcome.nextStepNames, outcome.routingContext, metadata);
  }

  decisionNoBranches(outcome: Partial<DecisionPointOutcome> = {}, metadata?: Metadata): StepHandlerResult {
    return Decision.skip(outcome.reason, outcome.routingContext, metadata);
  }

  /** Unlike `failure`, it is final by default. */
  decisionFailure(
    message: string,
    errorType = "decision_error",
    retryable = false,
    metadata?: Metadata,
  ): StepHandlerResult {
    return StepHandlerResult.failure(message, errorType, retryable, metadata);
  }
}

export type DecisionCapable = Omit<DecisionHandler, keyof StepHandler>;

/** Gives the decision helpers to a handler that extends another class. Call it in the constructor. */
export function applyDecision<T extends object>(target: T): T & DecisionCapable {
  return lendHelpers<T, DecisionCapable>(target, DecisionHandler.prototype);
}
