/** What publishers and subscribers share, and the handler through which the host calls one. */

import { type Logger, StepContext } from "../context.js";
import { type HandlerClass, StepHandler } from "../handler.js";

export type Awaitable<T> = T | Promise<T>;
/** Its constructor may take arguments, if an instance is registered. */
export type HooksClass = abstract new (...args: never[]) => EventHooks;
export type HooksSource = HooksClass | EventHooks;

const handlers = new WeakMap<HooksSource, HandlerClass>();
const sources = new WeakMap<object, HooksSource>();

/** Not a `StepHandler`, as a template could then call each hook as a `method`. */
export abstract class EventHooks {
  #context: StepContext | undefined;

  static contextOf(hooks: EventHooks): StepContext | undefined {
    return StepContext.ofCaller(hooks, hooks.#context);
  }

  /** The same handler each time. A class gets a new instance for each event, and an instance serves them all. */
  static handlerOf(source: HooksSource): HandlerClass {
    const handler =
      handlers.get(source) ??
      class extends StepHandler {
        async call(context: StepContext): Promise<void> {
          const hooks = instanceOf(source);
          hooks.#context = context;
          await hooks.serveRun(context);
        }
      };
    handlers.set(source, handler);
    sources.set(handler, source);
    return handler;
  }

  /** The name that it gives itself, if any. A publisher has its name on its instances, so one is made. */
  static nameOf(source: HooksSource): string | undefined {
    const made = classOf(source);
    if (Object.hasOwn(made, "handlerName")) return (made as { handlerName?: string }).handlerName;
    return "publish" in made.prototype ? (instanceOf(source) as { publisherName?: string }).publisherName : undefined;
  }

  /** The context of the run. */
  protected get context(): StepContext {
    const context = EventHooks.contextOf(this);
    if (context) return context;
    throw new TypeError("there is no run yet; in a test, use FakeStep's runPublisher or runSubscriber");
  }

  /** The log of the run, or the console outside one. */
  protected get logger(): Logger {
    return EventHooks.contextOf(this)?.logger ?? console;
  }

  protected abstract serveRun(context: StepContext): Promise<void>;
}

export function isHooksSource(value: unknown): value is HooksSource {
  return (typeof value === "function" ? value.prototype : value) instanceof EventHooks;
}

export function sourceOf(handler: object): HooksSource | undefined {
  return sources.get(handler);
}

export function classOf(source: HooksSource): HooksClass {
  return typeof source === "function" ? source : (source.constructor as HooksClass);
}

/** The error hooks are promised an `Error`, whatever was thrown. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown), { cause: thrown });
}

function instanceOf(source: HooksSource): EventHooks {
  return typeof source === "function" ? Reflect.construct(source, []) : source;
}
