import type { Definitions } from "./definitions.js";
import { PermanentError } from "./errors.js";
import { callableMethods, type HandlerClass, isHandlerClass } from "./handler.js";
import type { HandlerInfo } from "./host.js";
import { type HandlerDefinition, Resolver } from "./resolver.js";

type Definition = HandlerClass | Resolver;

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
  readonly #resolvers: Resolver[] = [];

  /** Gathers what the entry file exports, at any depth of namespaces and arrays, and what loading it defined. */
  static of(exports: object, definitions: Definitions): Registry {
    const registry = new Registry();
    const paths = new Map<string, HandlerClass>();
    for (const definition of definitions.keys()) registry.add(definition as Definition);
    for (const [path, definition] of exported(exports, "", [])) {
      if (definitions.has(definition)) continue;
      registry.add(definition);
      if (path && isHandlerClass(definition) && callableMethods(definition).length > 0) paths.set(path, definition);
    }
    // A name that was given wins over one that follows from an export.
    for (const [path, handler] of paths) if (!registry.#handlers.has(path)) registry.addHandler(path, handler);
    if (registry.describe().length === 0) {
      throw new DefinitionError("there are no handlers; call defineHandler, or export a subclass of StepHandler");
    }
    return registry;
  }

  /** Adds a resolver, or a class that has a name of its own. */
  add(definition: Definition): void {
    if (definition instanceof Resolver) this.#addResolver(definition);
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
    const methods = callableMethods(handler);
    if (methods.length === 0) {
      throw new DefinitionError(`the handler \`${name}\` has no methods; give it \`call(context) { ... }\``, [handler]);
    }
    this.#handlers.set(name, { handler, methods });
  }

  #addResolver(resolver: Resolver): void {
    const rival = this.#resolvers.find(({ prefix }) => prefix === resolver.prefix);
    if (rival === resolver) return;
    if (rival) throw new DefinitionError(`two resolvers take \`${resolver.prefix}*\`; remove one`, [rival, resolver]);
    this.#resolvers.push(resolver);
    this.#resolvers.sort((a, b) => b.prefix.length - a.prefix.length);
  }

  describe(): HandlerInfo[] {
    return [
      ...Array.from(this.#handlers, ([name, { methods }]) => ({ name, methods })),
      ...this.#resolvers.map(({ prefix }) => ({ name: `${prefix}*`, methods: [] })),
    ];
  }

  /** The class that has the definition's method. */
  resolve(definition: HandlerDefinition): HandlerClass {
    const { handler, methods } = this.#handlers.get(definition.callable) ?? this.#askResolver(definition);
    if (methods.includes(definition.method)) return handler;
    const { callable, method } = definition;
    throw new PermanentError(`the handler \`${callable}\` has no method \`${method}\`; it has ${methods.join(", ")}`);
  }

  #askResolver({ callable, method, resolver }: HandlerDefinition) {
    const handler = this.#resolvers
      .find(({ prefix }) => callable.startsWith(prefix))
      ?.resolve({ callable, method, resolver });
    if (!isHandlerClass(handler)) throw new PermanentError(`there is no handler \`${callable}\``);
    return { handler, methods: callableMethods(handler) };
  }
}

/** Each definition with its dotted path, which is empty for a default export and undefined within an array. */
function* exported(
  value: unknown,
  path: string | undefined,
  enclosing: unknown[],
): Generator<[string | undefined, Definition]> {
  if (isHandlerClass(value)) yield [path === "" ? value.name : path, value];
  else if (value instanceof Resolver) yield [path, value];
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
