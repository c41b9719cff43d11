import assert from "node:assert/strict";
import { test } from "node:test";
import { recordDefinitions } from "../src/definitions.js";
import { defineHandler, defineResolver, StepHandler } from "../src/index.js";
import { Registry } from "../src/registry.js";
import { FakeStep } from "../src/testing.js";

const load = async (module: () => object) => Registry.of(...(await recordDefinitions(async () => module())));
const names = (registry: Registry) => registry.describe().map(({ name }) => name);
const constant = (name: string) => defineHandler(name, {}, () => name);

class Bare extends StepHandler {
  call() {}
}

class Named extends Bare {
  static handlerName = "Shop::Named";
  refund() {}
}

test("a function counts whether or not it is exported, and only by its name", async () => {
  const registry = await load(() => {
    constant("hidden");
    return { shown: constant("orders.shown") };
  });
  assert.deepEqual(names(registry), ["hidden", "orders.shown"]);
});

test("a class is known by its own name and by its export's path", async () => {
  class Heir extends Named {}
  const registry = await load(() => ({ default: Bare, shop: { billing: { Named, Heir } }, limit: 3 }));
  assert.deepEqual(names(registry), ["Shop::Named", "Bare", "shop.billing.Named", "shop.billing.Heir"]);
  assert.deepEqual(registry.describe()[0]?.methods, ["refund", "call"]);
});

test("a class in an array has only its own name", async () => {
  assert.deepEqual(names(await load(() => ({ default: [Named] }))), ["Shop::Named"]);
});

for (const [module, complaint] of [
  [() => ({ limit: 3 }), /no handlers/],
  [() => [constant("twin"), constant("twin")], /two handlers are named `twin`/],
  [() => [constant("Shop::Named"), Named], /two handlers are named `Shop::Named`/],
  [() => [constant("any.*")], /use defineResolver/],
  [() => [defineResolver("a.", () => Bare), defineResolver("a.", () => Bare)], /two resolvers/],
] as const) {
  test(`loading fails with ${complaint}`, () => assert.rejects(load(module), complaint));
}

test("an exact name wins over a resolver, and a longer prefix over a shorter", async () => {
  const registry = await load(() => [
    defineResolver("a.", () => Bare),
    defineResolver("a.b.", () => Named),
    constant("a.b.c"),
  ]);
  const resolve = (callable: string) => registry.resolve({ callable, method: "call", resolver: undefined });
  assert.deepEqual([resolve("a.x"), resolve("a.b.x"), resolve("a.b.c").handlerName], [Bare, Named, "a.b.c"]);
  assert.deepEqual(registry.describe().at(-1), { name: "a.*", methods: [] });
});

test("a callable that its resolver does not know fails for good", async () => {
  const resolver = defineResolver("svc.", ({ callable }) => (callable === "svc.mail" ? constant(callable) : null));
  assert.equal(await new FakeStep({ callable: "svc.mail" }).run(resolver), "svc.mail");
  await assert.rejects(new FakeStep({ callable: "svc.fax" }).run(resolver), { retryable: false, message: /svc\.fax/ });
});
