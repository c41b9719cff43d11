import type { StepContext } from "./context.js";
import type { Definitions } from "./definitions.js";
import { PermanentError } from "./errors.js";
import { classOf, EventHooks, type HooksSource, isHooksSource, sourceOf } from "./events/hooks.js";
import {
  callableMethods,
  type HandlerClass,
  hasMethods,
  isHandlerClass,
  methodsOfInstance,
  StepHandler,
} from "./handler.js";
import type { Call, HandlerInfo } from "./host.js";
import { Registration } from "./registration.js";
import { BaseResolver, isResolverClass, type ResolverClass } from "./resolver.js";

type Definition = HandlerClass | BaseResolver;
type Address = Pick<Call, "callable" | "method" | "resolver">;

/** A fault in a project's set of handlers, with the definitions that cause it. */
export class DefinitionError extends Error {
  override name = "DefinitionError";
  readonly culprits: readonly Definition[];

  constructor(message: string, culprits: readonly Definition[] = []) {
    super(message);
    this.culprits = culprits;
  }
}

/** A component's handlers, by the names that templates call them. */
export class Registry {
  readonly #handlers = new Map<string, { handler: HandlerClass; methods: string[] }>();
  readonly #resolvers: BaseResolver[] = [];

  /** Gathers what the entry file exports, at any depth of namespaces and arrays, and what loading it defined. */
  static of(exports: object, definitions: Definitions, furtherFiles: object[] = []): Registry {
    const registry = new Registry();
    const paths = new Map<string, HandlerClass>();
    const resolverClasses: ResolverClass[] = [];
    const hooks: [string | undefined, HooksSource][] = [];
    for (const definition of definitions.keys()) {
      if (definition instanceof Registration) registry.addHandler(definition.name, definition.handler);
      else registry.add(definition as Definition);
    }
    for (const [path, definition] of [exports, ...furtherFiles].flatMap((file) => [...exported(file, "", [])])) {
      if (definitions.has(definition)) continue;
      if (isHooksSource(definition)) {
        hooks.push([path, definition]);
        continue;
      }
      if (isResolverClass(definition)) resolverClasses.push(definition);
      else registry.add(definition);
      if (path && isHandlerClass(definition) && hasMethods(definition)) paths.set(path, definition);
    }
    for (const resolverClass of resolverClasses) registry.#addResolverClass(resolverClass);
    const registered = Array.from(registry.#handlers.values(), ({ handler }) => sourceOf(handler) ?? []).flat();
    const peers = [...registered, ...hooks.map(([, source]) => source)];
    for (const [path, source] of hooks) {
      const handler = registry.#addHooks(source, peers);
      if (path && handler) paths.set(path, handler);
    }
    // A name that was given wins over one that follows from an export.
    for (const [path, handler] of paths) if (!registry.#handlers.has(path)) registry.addHandler(path, handler);
    if (registry.#handlers.size + registry.#resolvers.length === 0) {
      throw new DefinitionError("there are no handlers; call defineHandler, or export a subclass of StepHandler");
    }
    return registry;
  }

  /** Adds a resolver, or a class that has a name of its own. */
  add(definition: Definition): void {
    if (definition instanceof BaseResolver) this.#addResolver(definition);
    else if (Object.hasOwn(definition, "handlerName")) this.addHandler(definition.handlerName, definition);
  }

  addHandler(name: string | undefined, handler: HandlerClass): void {
    if (typeof name !== "string" || name === "" || name.endsWith("*")) {
      const remedy = "give it a name, or use defineResolver to take every callable with a prefix";
      throw new DefinitionError(`a handler cannot be named ${JSON.stringify(name)}; ${remedy}`, [handler]);
    }
    const rival = this.#handlers.get(name)?.handler;
    if (rival === handler) return;
    if (rival) throw new DefinitionError(`two handlers are named \`${name}\`; rename one`, [rival, handler]);
    if (!hasMethods(handler)) {
      throw new DefinitionError(`the handler \`${name}\` has no methods; give it \`call(context) { ... }\``, [handler]);
    }
    this.#handlers.set(name, { handler, methods: callableMethods(handler.prototype) });
  }

  /** Adds a publisher or a subscriber. An instance stands for its class, which may need arguments; so may a base. */
  #addHooks(source: HooksSource, peers: HooksSource[]): HandlerClass | undefined {
    if (peers.some((peer) => peer.constructor === source)) return undefined;
    const handler = EventHooks.handlerOf(source);
    let name: string | undefined;
    try {
      name = EventHooks.nameOf(source);
    } catch (thrown) {
      const made = classOf(source);
      if (peers.some((peer) => classOf(peer).prototype instanceof made)) return undefined;
      const fault = `\`new ${made.name}().publisherName\` threw ${String(thrown)}`;
      throw new DefinitionError(`${fault}; fix that, or export or register an instance`, [handler]);
    }
    if (name !== undefined) this.addHandler(name, handler);
    return handler;
  }

  #addResolver(resolver: BaseResolver): void {
    const name = resolver.resolverName();
    const rival = this.#resolverNamed(name);
    if (rival === resolver) return;
    if (rival)
      throw new DefinitionError(`two resolvers are named \`${name}\`; remove or rename one`, [rival, resolver]);
    this.#resolvers.push(resolver);
    this.#resolvers.sort((a, b) => a.priority() - b.priority() || b.prefix.length - a.prefix.length);
  }

  /** A class that the project has made an instance of may need arguments, and an abstract one has no `resolve`. */
  #addResolverClass(resolverClass: ResolverClass): void {
    if (this.#resolvers.some((resolver) => resolver instanceof resolverClass)) return;
    const resolver = new resolverClass();
    if (typeof resolver.resolve === "function") this.#addResolver(resolver);
  }

  #resolverNamed(name: string): BaseResolver | undefined {
    return this.#resolvers.find((resolver) => resolver.resolverName() === name);
  }

  /** For the host, to which no methods means any. */
  describe(): HandlerInfo[] {
    const patterns = new Set(this.#resolvers.map(({ prefix }) => `${prefix}*`));
    return [
      ...Array.from(this.#handlers, ([name, { handler }]) => ({ name, methods: methodsOfInstance(handler) ?? [] })),
      ...Array.from(patterns, (name) => ({ name, methods: [] })),
    ];
  }

  /** An instance that has the method. Only a resolver's comes as a promise. */
  resolve(address: Address, context: StepContext): StepHandler | Promise<StepHandler> {
    const chosen = address.resolver === undefined ? undefined : this.#resolverNamed(address.resolver);
    const known = chosen ? undefined : this.#handlers.get(address.callable);
    if (!known) return askResolvers(chosen ? [chosen] : this.#resolvers, address, context);
    const handler = new known.handler();
    return known.methods.includes(address.method) ? handler : requireMethod(handler, address);
  }
}

async function askResolvers(resolvers: BaseResolver[], address: Address, context: StepContext): Promise<StepHandler> {
  const { callable, method } = address;
  const definition = { callable, method, resolver: address.resolver, initialization: context.stepConfig };
  for (const resolver of resolvers) {
    if (!callable.startsWith(resolver.prefix) || !resolver.canResolve(definition)) continue;
    const found: unknown = await resolver.resolve(definition, context);
    if (isHandlerClass(found)) return requireMethod(new found(), address);
    if (found instanceof StepHandler) return requireMethod(found, address);
    if (found) {
      const fault = `the resolver \`${resolver.resolverName()}\` gave no StepHandler for \`${callable}\``;
      throw new PermanentError(`${fault}; return a subclass, an instance of one, or null`);
    }
  }
  throw new PermanentError(`there is no handler \`${callable}\``);
}

function requireMethod(handler: StepHandler, { callable, method }: Address): StepHandler {
  const methods = callableMethods(handler);
  if (methods.includes(method)) return handler;
  throw new PermanentError(`the handler \`${callable}\` has no method \`${method}\`; it has ${methods.join(", ")}`);
}

/** Each definition with its dotted path, which is empty for a default export and undefined within an array. */
function* exported(
  value: unknown,
  path: string | undefined,
  enclosing: unknown[],
): Generator<[string | undefined, Definition | ResolverClass | HooksSource]> {
  if (isHandlerClass(value)) yield [path === "" ? value.name : path, value];
  else if (isHooksSource(value)) yield [path === "" ? classOf(value).name : path, value];
  else if (value instanceof BaseResolver || isResolverClass(value)) yield [path, value];
  else if (isNamespace(value) && !enclosing.includes(value)) {
    for (const [key, member] of Object.entries(value)) {
      if (typeof member !== "object" && typeof member !== "function") continue;
      const named = path !== undefined && !Array.isArray(value);
      const memberPath = key === "default" ? path : [path, key].filter(Boolean).join(".");
      yield* exported(member, named ? memberPath : undefined, [...enclosing, value]);
    }
  }
}

function isNamespace(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return [null, Object.prototype, Array.prototype].includes(Object.getPrototypeOf(value));
}
