import { announce } from "./definitions.js";
import type { HandlerClass } from "./handler.js";

/** A step's `handler` block. */
export interface HandlerDefinition {
  readonly callable: string;
  readonly method: string;
  readonly resolver: string | undefined;
}

export type Resolve = (definition: HandlerDefinition) => HandlerClass | null | undefined;

/** Finds the handlers for all callables that begin with its prefix. */
export class Resolver {
  readonly prefix: string;
  readonly resolve: Resolve;

  constructor(prefix: string, resolve: Resolve) {
    this.prefix = prefix;
    this.resolve = resolve;
  }
}

/**
 * Takes every callable that begins with `prefix` and is no handler's exact name. The longest prefix wins.
 *
 * `resolve` is asked on each run. When it gives no handler, the step fails for good.
 */
export function defineResolver(prefix: string, resolve: Resolve): Resolver {
  return announce(new Resolver(prefix, resolve));
}
