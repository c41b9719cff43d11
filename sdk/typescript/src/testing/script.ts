/** What the fakes of HTTP and SQL share: answers that a test has written down. */

import type { Fault } from "../host.js";

/** Answers by what they answer. A list is given in turn, and its last answer repeats. */
export type Script<Answer> = Record<string, Answer | Answer[]>;

export type FakeFault = Pick<Fault, "code"> & Partial<Fault>;

export class Player<Answer> {
  readonly #script: Script<Answer>;
  readonly #turns = new Map<string, number>();

  constructor(script: Script<Answer> = {}) {
    this.#script = script;
  }

  /** The next answer under the longest key that fits. */
  next(fits: (key: string) => boolean): Answer | undefined {
    const keys = Object.keys(this.#script).filter(fits);
    const [key] = keys.sort((a, b) => b.length - a.length);
    if (key === undefined) return undefined;
    const answers = [this.#script[key]].flat() as Answer[];
    const turn = this.#turns.get(key) ?? 0;
    this.#turns.set(key, turn + 1);
    return answers[Math.min(turn, answers.length - 1)];
  }
}

/** Throws as the sandbox's bindings do when the host answers with an error. */
export function refuse(payload: string | Fault): never {
  throw Object.assign(new Error("the host refused"), { payload });
}
