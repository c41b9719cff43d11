/** The records of `wit/handler.wit` in JavaScript's spelling. Payloads are JSON text. */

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

export interface Success {
  value: string;
  metadata: string | undefined;
  next: { tag: "dependents" };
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

/** The sandbox, or a test's fake. */
export interface Host {
  ancestorNames(): string[];
  ancestorResult(step: string): string | undefined;
  saveCheckpoint(checkpoint: SavedCheckpoint): void;
  log(level: LogLevel, message: string): void;
  /** Where an error was thrown, as the handler's author should see it. */
  backtrace(error: Error): string | undefined;
  isOutOfMemory(thrown: unknown): boolean;
}
