/** What passes between a component's entry module and the bundle, which holds the project, the SDK and the runtime. */

import type { Call, HandlerInfo, Host, HostRequest, Outcome, Progress } from "../../../sdk/typescript/src/host.js";
import type { Starter } from "../../../sdk/typescript/src/http/fetch.js";

export interface OutputStream {
  checkWrite(): bigint;
  write(contents: Uint8Array): void;
  blockingFlush(): void;
  blockingWriteAndFlush(contents: Uint8Array): void;
}

export interface Requests {
  /** It decompresses as `fetch` does, unless told otherwise. */
  start(request: HostRequest & { decompression?: "never" }): number;
  next(among: Uint32Array, timeoutMs: bigint | undefined): [id: number, progress: Progress] | undefined;
  abort(id: number): void;
}

/** Each gives an id for `Requests.next`. */
export interface Waits {
  awaitSignal(name: string): number;
  awaitTask(taskUuid: string): number;
}

export interface Imports extends Omit<Host, "backtrace" | "isOutOfMemory" | "startWait"> {
  requests: Requests;
  waits: Waits;
  environment(): [name: string, value: string][];
  print(stream: "stdout" | "stderr", line: string): void;
}

export interface Sandbox {
  imports: Imports;
  /** The bundle's text. */
  code(): string;
  /** The table that `driver/locations.mjs` makes of the source map, as JSON text. */
  locations(): string;
  /** Whether what is done while loading is done once and for all. */
  snapshot: boolean;
  /** The runtime sets this for the features. */
  startRequest?: Starter;
  /** The bundle sets this when it has loaded. */
  component?: Component;
}

export interface Component {
  handlers(): HandlerInfo[];
  run(call: Call): Outcome | Promise<Outcome>;
}

/** Loads the project, or rejects with an error whose message is for its author. */
export type Bundle = (sandbox: Sandbox) => Promise<void>;
