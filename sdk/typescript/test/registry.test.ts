import assert from "node:assert/strict";
import { test } from "node:test";
import { recordDefinitions } from "../src/definitions.js";
import {
  BaseResolver,
  defineHandler,
  defineResolver,
  type HandlerDefinition,
  HandlerRegistry,
  type ResolutionContext,
  type ResolvedHandler,
  StepHandler,
} from "../src/index.js";
import { Registry } from "../src/registry.js";
import { FakeStep } from "../src/testing.js";

const load = async (module: () => object) => Registry.of(...(await recordDefinitions(async () => module())));
const names = (registry: Registry) => registry.describe().map(({ name }) => name);
const resolve = (registry: Registry, callable: string, resolver?: string) =>
  registry.resolve({ callable, method: "call", resolver }, new FakeStep().context());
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
  [() => [constant("twin"), new HandlerRegistry().register("twin", Bare)], /two handlers are named `twin`; rename/],
  [() => [new HandlerRegistry().register("empty", class extends StepHandler {})], /`empty` has no methods/],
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
  assert.equal((await resolve(registry, "a.x")).constructor, Bare);
  assert.equal((await resolve(registry, "a.b.x")).constructor, Named);
  assert.equal((resolve(registry, "a.b.c").constructor as typeof Named).handlerName, "a.b.c");
  assert.deepEqual(registry.describe().at(-1), { name: "a.*", methods: [] });
});

test("a callable that its resolver does not know fails for good", async () => {
  const resolver = defineResolver("svc.", ({ callable }) => (callable === "svc.mail" ? constant(callable) : null));
  assert.equal(await new FakeStep({ callable: "svc.mail" }).run(resolver), "svc.mail");
  await assert.rejects(new FakeStep({ callable: "svc.fax" }).run(resolver), { retryable: false, message: /svc\.fax/ });
});

test("what HandlerRegistry is given counts without an export", async (t) => {
  t.after(HandlerRegistry.resetInstance);
  const registry = await load(() => [HandlerRegistry.instance().register("process_payment", Bare)]);
  assert.deepEqual(registry.describe(), [{ name: "process_payment", methods: ["call"] }]);
  const handlers = HandlerRegistry.instance();
  assert.deepEqual(handlers.listHandlers(), ["process_payment"]);
  assert.deepEqual([handlers.isRegistered("process_payment"), handlers.isRegistered("other")], [true, false]);
  assert.deepEqual([handlers.resolve("process_payment"), handlers.resolve("other")], [new Bare(), null]);
  assert.throws(() => handlers.register("instance", new Bare() as never), /subclass of StepHandler/);
});

class Services extends BaseResolver {
  override resolverName() {
    return "services";
  }

  override canResolve({ callable }: HandlerDefinition) {
    return callable.startsWith("service://");
  }

  async resolve(_definition: HandlerDefinition, _context: ResolutionContext): Promise<ResolvedHandler> {
    return new Named();
  }
}

class Fixed extends BaseResolver {
  constructor(
    readonly answer: unknown,
    readonly rank: number,
  ) {
    super();
  }

  override resolverName() {
    return `rank ${this.rank}`;
  }

  override priority() {
    return this.rank;
  }

  resolve() {
    return this.answer as ResolvedHandler;
  }
}

test("an exported resolver class without a prefix is asked about every callable", async () => {
  abstract class Unfinished extends BaseResolver {}
  const registry = await load(() => ({ Services, Unfinished }));
  assert.deepEqual(registry.describe(), [{ name: "*", methods: [] }]);
  assert.equal((await resolve(registry, "service://mail")).constructor, Named);
  await assert.rejects(async () => resolve(registry, "mail"), /there is no handler `mail`/);
});

test("resolvers are asked by priority until one answers, unless the template names one", async () => {
  const registry = await load(() => {
    new HandlerRegistry().registerResolver(new Fixed(Bare, 20));
    new HandlerRegistry().register("service://exact", Bare);
    return { Services, Fixed, passes: new Fixed(null, 10) };
  });
  assert.deepEqual(names(registry), ["service://exact", "*"]);
  assert.equal((await resolve(registry, "service://mail")).constructor, Bare);
  assert.equal((await resolve(registry, "service://exact", "services")).constructor, Named);
  assert.equal((await resolve(registry, "service://exact", "explicit_mapping")).constructor, Bare);
});

test("a resolver sees the step's initialization, and must give a handler with the method", async () => {
  const resolver = defineResolver("", async ({ initialization }) => constant(initialization.name));
  assert.equal(await new FakeStep({ callable: "any", config: { name: "mail" } }).run(resolver), "mail");
  await assert.rejects(new FakeStep({ method: "void" }).run(new Fixed(Bare, 1)), /no method `void`; it has call/);
  await assert.rejects(new FakeStep().run(new Fixed({}, 1)), { retryable: false, message: /gave no StepHandler/ });
});

test("arrow properties are methods", async () => {
  class Arrow extends StepHandler {
    call = async () => this.success("called");
    _secret = () => "secret";
  }
  class Mixed extends Bare {
    refund = () => "refunded";
  }
  assert.deepEqual((await load(() => ({ Arrow, Mixed }))).describe(), [
    { name: "Arrow", methods: ["call"] },
    { name: "Mixed", methods: ["refund", "call"] },
  ]);
  assert.equal(await new FakeStep().run(Arrow), "called");
  assert.equal(await new FakeStep({ method: "refund" }).run(Mixed), "refunded");
  await assert.rejects(new FakeStep({ method: "_secret" }).run(Arrow), /it has call$/);
});

test("a class that cannot be made outside a run may have any method", async () => {
  class Fussy extends StepHandler {
    constructor() {
      super();
      throw new Error("not yet");
    }
  }
  assert.deepEqual((await load(() => ({ Fussy }))).describe(), [{ name: "Fussy", methods: [] }]);
});
