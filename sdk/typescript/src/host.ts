/** The records of `wit/handler.wit` in JavaScript's spelling. Payloads are JSON text. */

import type { StepContext } from "./context.js";

export type LogLevel = "trace" | "debug" | "info" | "warn" | "error";

export interface HandlerInfo {
  name: string;
  methods: string[];
}

export interface SavedCheckpoint {
  cursor: string;
  itemsProcessed: bigint;
  accumulatedResults: string | undefined;
}

export interface Call {
  callable: string;
  method: string;
  resolver: string | undefined;
  taskUuid: string;
  stepUuid: string;
  correlationId: string;
  stepName: string;
  attempt: number;
  maxAttempts: number;
  context: string;
  config: string;
  inputs: string | undefined;
  checkpoint: SavedCheckpoint | undefined;
}

export interface Batch {
  batchId: string;
  startCursor: string;
  endCursor: string;
  batchSize: bigint;
}

export interface BatchPlan {
  workerTemplate: string | undefined;
  batches: Batch[];
  totalItems: bigint;
}

export type Next = { tag: "dependents" } | { tag: "route"; val: string[] } | { tag: "batches"; val: BatchPlan };

export interface Success {
  value: string;
  metadata: string | undefined;
  next: Next;
}

export interface Failure {
  message: string;
  errorType: string;
  errorCode?: string | undefined;
  retryable: boolean;
  retryAfterMs?: bigint | undefined;
  backtrace?: string | undefined;
  metadata?: string | undefined;
}

export type Outcome = { tag: "success"; val: Success } | { tag: "failure"; val: Failure } | { tag: "suspended" };

export interface OpenFile {
  /** May give fewer bytes than were asked for, and gives none only at the end. */
  read(offset: number, length: number): Uint8Array;
  close(): void;
}

/** The step's folders. A path leads from its folder. A refusal is an error whose `payload` is WASI's `error-code`. */
export interface Folders {
  names(): string[];
  stat(folder: string, path: string): { isFolder: boolean; size: number };
  list(folder: string, path: string): string[];
  open(folder: string, path: string): OpenFile;
  /** Creates the file if there is none. */
  write(folder: string, path: string, bytes: Uint8Array, mode: "replace" | "append"): void;
  rename(folder: string, path: string, newFolder: string, newPath: string): void;
  delete(folder: string, path: string): void;
  makeFolder(folder: string, path: string): void;
  removeFolder(folder: string, path: string): void;
}

export type Header = [name: string, value: string];

export interface HostRequest {
  method: string;
  url: string;
  headers: Header[];
  body: Uint8Array;
  timeoutMs: bigint | undefined;
  followRedirects: boolean;
}

export interface HostResponse {
  status: number;
  url: string;
  headers: Header[];
  body: Uint8Array;
}

export interface HostHead extends Omit<HostResponse, "body"> {
  reason: string;
}

export type Progress =
  { tag: "head"; val: HostHead } | { tag: "data"; val: Uint8Array } | { tag: "end" } | { tag: "failed"; val: Fault };

/** What a response means for the step. */
export interface Verdict {
  retryable: boolean;
  retryAfterMs: bigint | undefined;
}

/** Why a request or a statement failed. */
export interface Fault {
  code: string;
  message: string;
  retryable: boolean;
}

/** The host's fault is an error's `payload`. Anything else, such as running out of memory, is thrown on. */
export function faultOf(thrown: unknown): Fault {
  const fault = (thrown as { payload?: Fault } | undefined)?.payload;
  if (typeof fault?.code !== "string") throw thrown;
  return fault;
}

/** The first of these ends a wait. With no signal and no task, it is a sleep. */
export interface WaitRequest {
  signals: readonly string[];
  taskUuids: readonly string[];
  timeoutMs: number | undefined;
}

/** A signal's payload or a child's result; or why there is none. */
export type WaitAnswer = { json: string } | { fault: Fault };

/** What ended a wait. `index` counts through its signals, and then its tasks. */
export interface Arrival {
  index: number;
  answer: WaitAnswer;
}

/**
 * Begins a wait, and gives a function that aborts it. `settle` gets nothing at the timeout. It is called once at most,
 * and neither before this returns nor after an abort.
 */
export type WaitStarter = (request: WaitRequest, settle: (arrival?: Arrival) => void) => () => void;

/** The sandbox, a worker, or a test's fake. */
export interface Host {
  folders: Folders;
  ancestorNames(): string[];
  ancestorResult(step: string): string | undefined;
  cause(): string | undefined;
  saveCheckpoint(checkpoint: SavedCheckpoint): void;
  log(level: LogLevel, message: string): void;
  publish(name: string, payload: string, metadata: string | undefined): void;
  writeOutput(name: string, data: string): void;
  startTask(template: string, context: string): string;
  startWait: WaitStarter;
  secret(name: string): string;
  classify(status: number, retryAfter: string | undefined): Verdict;
  /** These two may throw a {@link Fault}. */
  sendHttp(request: HostRequest): HostResponse;
  runSql(database: string, statement: string, parameters: string): string;
  /** Where an error was thrown, as the handler's author should see it. */
  backtrace(error: Error): string | undefined;
  isOutOfMemory(thrown: unknown): boolean;
  /** Only on a worker, which cannot end a handler as the sandbox does, and has to ask it. */
  readonly cancellation?: { readonly isCancelled: boolean; readonly signal: AbortSignal };
  /** Only on a worker, where runs overlap: the context of the run that is calling, if `instance` serves that run. */
  callingContext?(instance: object): StepContext | undefined;
}
