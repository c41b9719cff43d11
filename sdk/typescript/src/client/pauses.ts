import { type Api, pathOf } from "./api.js";
import type { Operator } from "./bodies.js";
import type { Attribution, RequestOptions } from "./options.js";

/** A template, or with no `name` a whole namespace. */
export interface PauseTarget {
  namespace: string;
  name?: string | null;
}

export interface Pause extends Required<PauseTarget> {
  paused_at: string;
  operator: Operator;
}

/** Each call gives all that is then paused. */
export class Pauses {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  list({ signal }: RequestOptions = {}): Promise<Pause[]> {
    return this.#api.read({ path: "/v1/pauses", signal });
  }

  pause(target: PauseTarget, { by, reason, signal }: Attribution = {}): Promise<Pause[]> {
    return this.#api.write({ method: "POST", path: targetPath(target), query: { by, reason }, signal });
  }

  resume(target: PauseTarget, { signal }: RequestOptions = {}): Promise<Pause[]> {
    return this.#api.write({ method: "DELETE", path: targetPath(target), signal });
  }
}

function targetPath({ namespace, name }: PauseTarget): string {
  return pathOf("/v1/pauses", namespace, name ?? undefined);
}
