/** Events and abort signals. No target has a parent here, so an event has only the one phase. */

import { defineClasses } from "../define.js";

type Callback = ((event: Event) => void) | { handleEvent(event: Event): void };
type Options = boolean | { capture?: boolean; once?: boolean; signal?: AbortSignal } | null;

interface Listener {
  callback: Callback;
  capture: boolean;
  once: boolean;
}

const dispatches = new WeakMap<Event, { target: EventTarget; isUnderWay: boolean }>();
const silenced = new WeakSet<Event>();

class Event {
  static readonly NONE = 0;
  static readonly CAPTURING_PHASE = 1;
  static readonly AT_TARGET = 2;
  static readonly BUBBLING_PHASE = 3;

  readonly #type: string;
  readonly #init: EventInit;
  readonly #timeStamp = performance.now();
  #defaultPrevented = false;
  #isStopped = false;

  constructor(type: string, init?: EventInit) {
    if (type === undefined) throw new TypeError("an event needs a type");
    this.#type = `${type}`;
    this.#init = { ...init };
  }

  get type() {
    return this.#type;
  }
  get bubbles() {
    return Boolean(this.#init.bubbles);
  }
  get cancelable() {
    return Boolean(this.#init.cancelable);
  }
  get composed() {
    return Boolean(this.#init.composed);
  }
  get timeStamp() {
    return this.#timeStamp;
  }
  get isTrusted() {
    return false;
  }
  get defaultPrevented() {
    return this.#defaultPrevented;
  }
  get returnValue() {
    return !this.#defaultPrevented;
  }
  get cancelBubble() {
    return this.#isStopped;
  }
  get target() {
    return dispatches.get(this)?.target ?? null;
  }
  get srcElement() {
    return this.target;
  }
  get currentTarget() {
    return dispatches.get(this)?.isUnderWay ? this.target : null;
  }
  get eventPhase() {
    return this.currentTarget ? Event.AT_TARGET : Event.NONE;
  }

  composedPath(): EventTarget[] {
    return this.currentTarget ? [this.currentTarget] : [];
  }

  preventDefault(): void {
    this.#defaultPrevented = this.cancelable;
  }

  stopPropagation(): void {
    this.#isStopped = true;
  }

  stopImmediatePropagation(): void {
    this.stopPropagation();
    silenced.add(this);
  }
}

class CustomEvent extends Event {
  readonly #detail: unknown;

  constructor(type: string, init?: CustomEventInit) {
    super(type, init);
    this.#detail = init?.detail ?? null;
  }

  get detail() {
    return this.#detail;
  }
}

class EventTarget {
  readonly #listeners = new Map<string, Set<Listener>>();

  addEventListener(type: string, callback: Callback | null, options?: Options): void {
    const { capture = false, once = false, signal } = settings(options);
    if (!callback || signal?.aborted || this.#find(type, callback, capture)) return;
    const listeners = this.#listeners.get(type) ?? new Set();
    this.#listeners.set(type, listeners.add({ callback, capture, once }));
    signal?.addEventListener("abort", () => this.removeEventListener(type, callback, capture));
  }

  removeEventListener(type: string, callback: Callback, options?: Options): void {
    const listener = this.#find(type, callback, settings(options).capture ?? false);
    if (listener) this.#listeners.get(type)?.delete(listener);
  }

  dispatchEvent(event: Event): boolean {
    if (!(event instanceof Event)) throw new TypeError("only an Event can be dispatched");
    if (event.currentTarget) throw new Error(`The event "${event.type}" is already being dispatched`);
    const dispatch = { target: this, isUnderWay: true };
    dispatches.set(event, dispatch);
    const listeners = this.#listeners.get(event.type) ?? new Set();
    for (const listener of [...listeners]) {
      if (silenced.has(event) || !listeners.has(listener)) continue;
      if (listener.once) listeners.delete(listener);
      this.#call(listener.callback, event);
    }
    dispatch.isUnderWay = false;
    return !event.defaultPrevented;
  }

  #find(type: string, callback: Callback, capture: boolean): Listener | undefined {
    return [...(this.#listeners.get(type) ?? [])].find((one) => one.callback === callback && one.capture === capture);
  }

  /** A listener's exception fails the run, as it would end Node, but not before the others have been called. */
  #call(callback: Callback, event: Event): void {
    try {
      if (typeof callback === "function") callback.call(this, event);
      else callback.handleEvent(event);
    } catch (thrown) {
      queueMicrotask(() => {
        throw thrown;
      });
    }
  }
}

function settings(options: Options | undefined) {
  return typeof options === "boolean" ? { capture: options } : (options ?? {});
}

const BY_CONTROLLER = Symbol();
let abort: (signal: AbortSignal, reason: unknown) => void;

class AbortSignal extends EventTarget {
  #abortion: { reason: unknown } | undefined;
  #onabort: ((event: Event) => void) | null = null;
  readonly #callOnabort = (event: Event) => this.#onabort?.call(this, event);

  static {
    abort = (signal, reason = new DOMException("This operation was aborted", "AbortError")) => {
      if (signal.#abortion) return;
      signal.#abortion = { reason };
      signal.dispatchEvent(new Event("abort"));
    };
  }

  constructor(maker: symbol) {
    super();
    if (maker !== BY_CONTROLLER) throw new TypeError("Illegal constructor");
  }

  static abort(reason?: unknown): AbortSignal {
    const signal = new AbortSignal(BY_CONTROLLER);
    abort(signal, reason);
    return signal;
  }

  static timeout(delay: number): AbortSignal {
    const signal = new AbortSignal(BY_CONTROLLER);
    setTimeout(
      () => abort(signal, new DOMException("The operation was aborted due to timeout", "TimeoutError")),
      delay,
    );
    return signal;
  }

  static any(sources: Iterable<AbortSignal>): AbortSignal {
    const signal = new AbortSignal(BY_CONTROLLER);
    for (const source of sources) {
      if (source.aborted) abort(signal, source.reason);
      else source.addEventListener("abort", () => abort(signal, source.reason), { signal });
    }
    return signal;
  }

  get aborted() {
    return this.#abortion !== undefined;
  }
  get reason() {
    return this.#abortion?.reason;
  }
  get onabort() {
    return this.#onabort;
  }
  set onabort(callback) {
    this.#onabort = callback;
    this.addEventListener("abort", this.#callOnabort);
  }

  throwIfAborted(): void {
    if (this.#abortion) throw this.#abortion.reason;
  }
}

class AbortController {
  readonly #signal = new AbortSignal(BY_CONTROLLER);

  get signal() {
    return this.#signal;
  }

  abort(reason?: unknown): void {
    abort(this.#signal, reason);
  }
}

defineClasses(globalThis, { AbortController, AbortSignal, CustomEvent, Event, EventTarget });
