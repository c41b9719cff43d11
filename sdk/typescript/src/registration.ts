/** Names for handlers that are given by a call, rather than by a class or its export. */

import { announce } from "./definitions.js";
import { type HandlerClass, isHandlerClass, type StepHandler } from "./handler.js";
import { BaseResolver } from "./resolver.js";

export class Registration {
  readonly name: string;
  readonly handler: HandlerClass;

  constructor(name: string, handler: HandlerClass) {
    this.name = name;
    this.handler = handler;
  }
}

/** What is registered while the project loads becomes part of the component. */
export class HandlerRegistry {
  static #instance: HandlerRegistry | undefined;
  readonly #handlers = new Map<string, HandlerClass>();

  static instance(): HandlerRegistry {
    HandlerRegistry.#instance ??= new HandlerRegistry();
    return HandlerRegistry.#instance;
  }

  /** For tests: the next {@link instance} is empty. */
  static resetInstance(): void {
    HandlerRegistry.#instance = undefined;
  }

  register(name: string, handler: HandlerClass): void {
    if (typeof name !== "string" || !isHandlerClass(handler)) {
      throw new TypeError("register takes a name and a subclass of StepHandler, or what defineHandler returns");
    }
    announce(new Registration(name, handler));
    this.#handlers.set(name, handler);
  }

  registerResolver(resolver: BaseResolver): void {
    if (!(resolver instanceof BaseResolver)) throw new TypeError("registerResolver takes an instance of BaseResolver");
    announce(resolver);
  }

  isRegistered(name: string): boolean {
    return this.#handlers.has(name);
  }

  /** A new instance of the handler that was registered under `name`. */
  resolve(name: string): StepHandler | null {
    const handler = this.#handlers.get(name);
    return handler ? new handler() : null;
  }

  listHandlers(): string[] {
    return [...this.#handlers.keys()];
  }
}
