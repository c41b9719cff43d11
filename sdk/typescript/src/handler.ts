import { type Checkpoint, StepContext } from "./context.js";
import type { Metadata } from "./errors.js";
import type { Unchecked } from "./json.js";
import { isHelper } from "./mixin.js";
import { StepHandlerResult } from "./result.js";

/**
 * The class form of a handler. Each run gets a new instance.
 *
 * A template names the class by its `static handlerName` or by its export, and calls `call(context)` unless its
 * `method` names another. Methods that begin with `_` or `#` cannot be called.
 */
export abstract class StepHandler {
  #context: StepContext | undefined;

  /** Ties an instance to the run that it was made for. */
  static attach(handler: StepHandler, context: StepContext): void {
    handler.#context = context;
  }

  static contextOf(handler: object): StepContext | undefined {
    return #context in handler ? StepContext.ofCaller(handler, handler.#context) : undefined;
  }

  protected success<T>(result: T, metadata?: Metadata): StepHandlerResult<T> {
    return StepHandlerResult.success(result, metadata);
  }

  protected failure(
    message: string,
    errorType?: string,
    retryable?: boolean,
    metadata?: Metadata,
    errorCode?: string,
  ): StepHandlerResult<never> {
    return StepHandlerResult.failure(message, errorType, retryable, metadata, errorCode);
  }

  /** See {@link StepContext.checkpointYield}. */
  checkpointYield(checkpoint: Checkpoint): Promise<never>;
  /** Tasker's other form, whose result the handler must return. */
  checkpointYield(cursor: unknown, itemsProcessed: number, accumulatedResults?: unknown): StepHandlerResult<never>;
  checkpointYield(first: Unchecked, itemsProcessed?: number, accumulatedResults?: unknown): unknown {
    const context = StepHandler.contextOf(this);
    if (!context) throw new TypeError("this handler belongs to no run; in a test, call it through FakeStep.run");
    if (itemsProcessed === undefined) return context.checkpointYield(first);
    void context.checkpointYield({ cursor: first, itemsProcessed, accumulatedResults });
    // The run has its outcome already, so this goes no further than the handler's `return`.
    return StepHandlerResult.success(null);
  }
}

/** A subclass of {@link StepHandler}, or what `defineHandler` returns. */
export interface HandlerClass {
  new (): StepHandler;
  readonly handlerName?: string;
}

export function isHandlerClass(value: unknown): value is HandlerClass {
  return typeof value === "function" && value.prototype instanceof StepHandler;
}

/** What a template's `method` may say: an instance's or a prototype's functions, inherited ones included. */
export function callableMethods(owner: object): string[] {
  const methods = new Set<string>();
  for (let layer = owner; layer !== StepHandler.prototype; layer = Object.getPrototypeOf(layer)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(layer))) {
      if (typeof value !== "function" || isHelper(value)) continue;
      if (name !== "constructor" && !name.startsWith("_")) methods.add(name);
    }
  }
  return [...methods];
}

/** Only an instance shows arrow properties. A constructor that fails outside a run leaves them unknown. */
export function methodsOfInstance(handler: HandlerClass): string[] | undefined {
  try {
    return callableMethods(new handler());
  } catch {
    return undefined;
  }
}

export function hasMethods(handler: HandlerClass): boolean {
  return callableMethods(handler.prototype).length > 0 || methodsOfInstance(handler)?.length !== 0;
}
