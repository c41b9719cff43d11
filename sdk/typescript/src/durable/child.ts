import { validationError } from "../errors.js";
import type { WaitAnswer } from "../host.js";
import type { Unchecked } from "../json.js";
import type { Run } from "../run.js";
import { readAnswer, requireText, type WaitOptions, wait } from "./wait.js";

export interface WaitForAnyOptions extends WaitOptions {
  /** The names of the task's signals. `signal` is the `AbortSignal`. */
  signals?: readonly string[] | undefined;
  children?: readonly ChildTask[] | undefined;
}

/** What came first. A child's `result()` then settles at once. */
export type FirstArrival =
  | { signal: string; payload: Unchecked; child?: undefined }
  | { child: ChildTask; signal?: undefined; payload?: undefined };

/** A task that this step has started. */
export class ChildTask {
  readonly taskUuid: string;
  readonly #run: Run;
  #answer: WaitAnswer | undefined;

  /** Handles come from `context.startTask` and `context.child`. */
  constructor(run: Run, taskUuid: string) {
    this.#run = run;
    this.taskUuid = requireText(taskUuid, "a child's taskUuid");
  }

  /** Its result, by its last steps' names. If it ends with none, a `PermanentError` of the type `child_failed`. */
  result<T = Unchecked>(options?: WaitOptions & { timeoutMs?: undefined }): Promise<T>;
  result<T = Unchecked>(options: WaitOptions): Promise<T | null>;
  async result(options: WaitOptions = {}): Promise<Unchecked> {
    if (!this.#answer) {
      const arrival = await wait(this.#run, { taskUuids: [this.taskUuid] }, options);
      if (arrival) this.#answer = arrival.answer;
    }
    return this.#answer ? readAnswer(this.#answer) : null;
  }

  /** For `context.waitForAny`. It is here because it fills in a child's answer. */
  static async waitForAny(run: Run, options: WaitForAnyOptions): Promise<FirstArrival | null> {
    const { signals = [], children = [] } = options;
    if (!Array.isArray(signals) || !Array.isArray(children) || signals.length + children.length === 0) {
      throw validationError("waitForAny has nothing to wait for; give it an array of `signals` or of `children`");
    }
    if (!children.every((child) => child instanceof ChildTask)) {
      throw validationError("`children` takes what `startTask` gives; for a task's uuid, use `context.child(uuid)`");
    }
    const ended = children.find((child) => child.#answer);
    if (ended) return { child: ended };

    // Copies, as the caller may change its arrays during the wait.
    const names: string[] = [...signals];
    const handles = [...children];
    const arrival = await wait(run, { signals: names, taskUuids: handles.map((child) => child.taskUuid) }, options);
    if (!arrival) return null;
    const child = handles[arrival.index - names.length];
    if (!child) return { signal: names[arrival.index] as string, payload: readAnswer(arrival.answer) };
    child.#answer = arrival.answer;
    return { child };
  }
}
