import assert from "node:assert/strict";
import { test } from "node:test";
import { z } from "zod";
import {
  applyBatchable,
  applyDecision,
  BatchableStepHandler,
  Decision,
  type DecisionCapable,
  DecisionHandler,
  DecisionMixin,
  DecisionType,
  defineDecisionHandler,
  defineHandler,
  type HandlerClass,
  StepHandler,
  type StepHandlerResult,
} from "../src/index.js";
import { FakeStep } from "../src/testing.js";

async function decided(handler: HandlerClass) {
  const step = new FakeStep();
  return { result: await step.run(handler), route: step.route };
}

const deciding = (decide: () => StepHandlerResult) => decided(defineDecisionHandler("decide", {}, decide));
const NO_BRANCHES = { decision_point_outcome: { type: "no_branches" } };
const TO_A = { result: { decision_point_outcome: { type: "create_steps", step_names: ["a"] } }, route: ["a"] };

test("a route goes to the host, and into the result with its context", async () => {
  assert.deepEqual(await deciding(() => Decision.route(["a"])), TO_A);
  const { result } = await deciding(() => Decision.route(["a"], { tier: 1 }));
  assert.deepEqual(result, { ...TO_A.result, routing_context: { tier: 1 } });
});

test("a skip and an empty route both mean no branches", async () => {
  assert.deepEqual(await deciding(() => Decision.route([])), { result: NO_BRANCHES, route: [] });
  assert.deepEqual(await deciding(() => Decision.skip("idle")), {
    result: { ...NO_BRANCHES, reason: "idle" },
    route: [],
  });
});

test("a route that is no list of names fails for good", async () => {
  for (const steps of ["a", [1], null, new Array(1)]) {
    const refusal = { type: "validation_error", retryable: false, message: /array of step names/ };
    await assert.rejects(
      deciding(() => Decision.route(steps as never)),
      refusal,
    );
  }
});

test("a result that is built by hand is left to the host", async () => {
  assert.deepEqual(await decided(defineHandler("plain", {}, () => NO_BRANCHES)), { result: NO_BRANCHES, route: null });
});

test("a result's schema does not lose the route", async () => {
  assert.deepEqual(await decided(defineHandler("checked", { result: z.any() }, () => Decision.route(["a"]))), TO_A);
});

class Extends extends DecisionHandler {
  call() {
    return this.decisionSuccess(["a"]);
  }
}

class Applies extends StepHandler {
  declare decisionSuccess: DecisionCapable["decisionSuccess"];

  constructor() {
    super();
    applyBatchable(applyDecision(this));
  }

  call() {
    return this.decisionSuccess(["a"]);
  }
}

class Borrows extends StepHandler {
  decisionSuccess = DecisionMixin.prototype.decisionSuccess.bind(this);

  call() {
    return this.decisionSuccess(["a"]);
  }
}

test("a class gets the helpers in any of Tasker's three ways", async () => {
  for (const handler of [Extends, Applies, Borrows]) assert.deepEqual(await decided(handler), TO_A);
});

test("a template cannot call a helper", async () => {
  class Batches extends BatchableStepHandler {
    call() {}
  }
  for (const handler of [Extends, Applies, Batches]) {
    await assert.rejects(new FakeStep({ method: "skipBranches" }).run(handler), { message: /it has call$/ });
  }
});

test("the other class helpers skip, route by an outcome, and fail for good", async () => {
  const helpers = new DecisionMixin();
  const skipped = { result: { ...NO_BRANCHES, reason: "idle" }, route: [] };
  const toA = { decisionType: DecisionType.CREATE_STEPS, nextStepNames: ["a"] };
  const toNone = { ...toA, decisionType: DecisionType.NO_BRANCHES, reason: "idle" };
  assert.deepEqual(await deciding(() => helpers.skipBranches("idle")), skipped);
  assert.deepEqual(await deciding(() => helpers.decisionNoBranches(toNone)), skipped);
  assert.deepEqual(await deciding(() => helpers.decisionSuccessWithOutcome(toNone)), skipped);
  assert.deepEqual(await deciding(() => helpers.decisionSuccessWithOutcome(toA)), TO_A);
  const refusal = { type: "decision_error", retryable: false };
  await assert.rejects(
    deciding(() => helpers.decisionFailure("no tier")),
    refusal,
  );
});
