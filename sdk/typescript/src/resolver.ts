import type { StepContext } from "./context.js";
import { announce } from "./definitions.js";
import type { HandlerClass, StepHandler } from "./handler.js";
import type { Unchecked } from "./json.js";

/** A step's `handler` block. */
export interface HandlerDefinition {
  readonly callable: string;
  readonly method: string;
  readonly resolver: string | undefined;
  readonly initialization: Record<string, Unchecked>;
}

export type ResolutionContext = StepContext;
export type ResolvedHandler = HandlerClass | StepHandler;

/** Without a handler, the next resolver is asked. */
export type Resolution = ResolvedHandler | null | undefined;
export type Resolve = (definition: HandlerDefinition, context: ResolutionContext) => Resolution | Promise<Resolution>;

const DEFAULT_PRIORITY = 50;

/**
 * The class form of a resolver, which chooses a handler when a step runs.
 *
 * Export a subclass or an instance from the entry file, or give an instance to `HandlerRegistry.registerResolver`.
 */
export abstract class BaseResolver {
  /** How its callables begin. Without one it is asked about them all, so the host cannot refuse a misspelt one. */
  readonly prefix: string = "";

  /** What a template's `resolver` says to pick this one. */
  resolverName(): string {
    return this.constructor.name;
  }

  /** The lowest is asked first, and among equals the longest prefix. */
  priority(): number {
    return DEFAULT_PRIORITY;
  }

  canResolve(_definition: HandlerDefinition): boolean {
    return true;
  }

  abstract resolve(definition: HandlerDefinition, context: ResolutionContext): Resolution | Promise<Resolution>;
}

export type ResolverClass = new () => BaseResolver;

export function isResolverClass(value: unknown): value is ResolverClass {
  return typeof value === "function" && value.prototype instanceof BaseResolver;
}

class FunctionResolver extends BaseResolver {
  override readonly prefix: string;
  readonly resolve: Resolve;

  constructor(prefix: string, resolve: Resolve) {
    super();
    this.prefix = prefix;
    this.resolve = resolve;
  }

  override resolverName(): string {
    return `${this.prefix}*`;
  }
}

/**
 * Takes every callable that begins with `prefix` and is no handler's exact name. The longest prefix is asked first.
 *
 * `resolve` is asked on each run. When no resolver gives a handler, the step fails for good.
 */
export function defineResolver(prefix: string, resolve: Resolve): BaseResolver {
  return announce(new FunctionResolver(prefix, resolve));
}
