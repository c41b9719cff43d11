/** What passes between the application's thread, which runs handlers, and the worker's own, which talks to the API. */

import type { MessagePort } from "node:worker_threads";
import type { Call, Fault, HostRequest, HostResponse } from "../host.js";

export interface ThreadSettings {
  url: string;
  headers: Record<string, string>;
  /** `NAMESPACE/QUEUE`. */
  queue: string;
  name: string;
  concurrency: number;
  /** For {@link HttpAnswer}s, which a blocked thread has to read. */
  httpAnswers: MessagePort;
}

/** Each is one number in shared memory, so a handler that never lets the event loop turn still sees it change. */
export interface ClaimCells {
  isGone: Int32Array;
  /** Set when a checkpoint, a flush or a request has ended, and when the claim goes. */
  isAnswered: Int32Array;
  /** The length of the log lines and streamed items that the node does not have yet. */
  buffered: Int32Array;
}

export interface Job {
  call: Call;
  /** Each result as JSON text, in the template's order. */
  ancestors: Map<string, string>;
  /** What started the task, as JSON text. */
  cause: string | undefined;
}

/** `members` are those of a JSON object, without its braces. */
export interface Ending {
  route: "complete" | "fail" | "release";
  members: string;
}

/** An entry of a body's `logs` or `items`. */
export interface Output {
  list: "logs" | "items";
  json: string;
}

export type ClaimRequest =
  | { type: "output"; output: Output }
  | { type: "flush" }
  | { type: "checkpoint"; members: string }
  | { type: "http"; request: HostRequest }
  | { type: "end"; ending: Ending }
  /** The answer to `publish`, as a JSON array. */
  | { type: "published"; json: string }
  /** The handler has returned, which may be long after its claim has ended. */
  | { type: "returned" };

export type ToThread =
  | (ClaimRequest & { id: number })
  /** Poll no more, and exit once every slot is free. */
  | { type: "drain" }
  /** Exit once every ending is delivered, whether or not its handler has returned. */
  | { type: "close" };

export type FromThread =
  /** The first poll has ended. */
  | { type: "started"; refusal: string | undefined }
  | { type: "run"; id: number; cells: ClaimCells; job: Job }
  | { type: "publish"; id: number; cells: ClaimCells; jobs: Job[] }
  | { type: "gone"; id: number }
  | { type: "warning"; message: string };

export type HttpAnswer = { response: HostResponse } | { fault: Fault };
