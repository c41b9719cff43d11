import { StepContext } from "./context.js";
import type { Metadata } from "./errors.js";
import { describeFailure } from "./failure.js";
import { StepHandler } from "./handler.js";
import type { Call, Host, Next, Outcome, SavedCheckpoint } from "./host.js";
import { type Unchecked, writeJson } from "./json.js";
import type { Registry } from "./registry.js";
import { StepHandlerResult } from "./result.js";

const DEPENDENTS = { tag: "dependents" } as const;

/** One run of one step. The first outcome stands, so a handler's `catch` cannot undo a suspension. */
export class Run {
  readonly call: Call;
  readonly host: Host;
  checkpoint: SavedCheckpoint | undefined;
  metadata: Metadata | undefined;
  /** Whether a call of `processItems` is under way or has finished, so that the checkpoint is that call's. */
  hasItemLoop = false;
  /** Closed when the run ends, as a reused instance would keep them. */
  openFiles: Set<{ close(): void }> | undefined;
  readonly #cleanUp: (() => void) | undefined;
  #outcome: Outcome | undefined;
  #onEnd: ((outcome: Outcome) => void) | undefined;

  constructor(call: Call, host: Host, cleanUp?: () => void) {
    this.#cleanUp = cleanUp;
    this.call = call;
    this.host = host;
    this.checkpoint = call.checkpoint;
  }

  /** Calls the handler. Promises are dear in the sandbox, so there is one only if the handler gives one. */
  start(registry: Pick<Registry, "resolve">): Outcome | Promise<Outcome> {
    try {
      const context = new StepContext(this);
      const found = registry.resolve(this.call, context);
      const returned = found instanceof Promise ? this.#invokeLater(found, context) : this.#invoke(found, context);
      if (typeof returned?.then === "function") this.#await(returned);
      else this.#succeed(returned);
    } catch (thrown) {
      this.fail(thrown);
    }
    return (
      this.#outcome ??
      new Promise((resolve) => {
        this.#onEnd = resolve;
      })
    );
  }

  get hasEnded(): boolean {
    return this.#outcome !== undefined;
  }

  save(checkpoint: SavedCheckpoint): void {
    if (this.#outcome) return;
    this.host.saveCheckpoint(checkpoint);
    this.checkpoint = checkpoint;
  }

  fail(thrown: unknown): void {
    this.end({ tag: "failure", val: describeFailure(thrown, this.host) });
  }

  end(outcome: Outcome): void {
    if (this.#outcome) return;
    this.#outcome = outcome;
    if (this.openFiles) for (const file of this.openFiles) file.close();
    this.#cleanUp?.();
    this.#onEnd?.(outcome);
  }

  #invoke(handler: Unchecked, context: StepContext): Unchecked {
    StepHandler.attach(handler, context);
    return handler[this.call.method](context);
  }

  async #invokeLater(handler: Promise<StepHandler>, context: StepContext): Promise<unknown> {
    return this.#invoke(await handler, context);
  }

  async #await(returned: PromiseLike<unknown>): Promise<void> {
    try {
      this.#succeed(await returned);
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  #succeed(returned: unknown): void {
    let result = returned;
    let next: Next = DEPENDENTS;
    if (returned instanceof StepHandlerResult) {
      if (returned.error) throw returned.error;
      if (returned.metadata) this.metadata = { ...this.metadata, ...returned.metadata };
      result = returned.result;
      next = returned.next ?? DEPENDENTS;
    }
    const value = writeJson(result, "the result");
    const metadata = this.metadata && writeJson(this.metadata, "the result's metadata");
    this.end({ tag: "success", val: { value, metadata, next } });
  }
}
