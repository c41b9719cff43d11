/** The `error_type` values that the SDK reports. An uncaught exception is reported by its class's name instead. */
export const ErrorType = {
  PERMANENT_ERROR: "permanent_error",
  RETRYABLE_ERROR: "retryable_error",
  VALIDATION_ERROR: "validation_error",
  HANDLER_ERROR: "handler_error",
  HTTP_ERROR: "http_error",
  SQL_ERROR: "sql_error",
  CHILD_FAILED: "child_failed",
  CAPABILITY_DENIED: "capability_denied",
  INVALID_RESULT: "invalid_result",
  MEMORY_EXCEEDED: "memory_exceeded",
} as const;

/** Details that the API shows beside a result or an error. Later steps don't see them. */
export type Metadata = Record<string, unknown>;

export interface StepErrorOptions {
  /** The application's own code for the error, such as `card_declined`. */
  code?: string | undefined;
  metadata?: Metadata | undefined;
  /** Replaces the `error_type` that the API shows. */
  type?: string | undefined;
  cause?: unknown;
}

export interface RetryOptions extends StepErrorOptions {
  /** How long to wait before the next attempt, in place of the step's backoff. */
  retryAfterMs?: number | undefined;
}

/** An error that says how the step fails. Throw a {@link PermanentError} or a {@link RetryableError}. */
export class StepError extends Error {
  override name = "StepError";
  readonly type: string;
  readonly retryable: boolean;
  readonly code: string | undefined;
  readonly metadata: Metadata | undefined;
  readonly retryAfterMs: number | undefined;

  constructor(message: string, retryable: boolean, options: RetryOptions = {}) {
    super(message, options.cause === undefined ? {} : { cause: options.cause });
    this.type = options.type ?? (retryable ? ErrorType.RETRYABLE_ERROR : ErrorType.PERMANENT_ERROR);
    this.retryable = retryable;
    this.code = options.code;
    this.metadata = options.metadata;
    this.retryAfterMs = options.retryAfterMs;
  }
}

/** Another attempt would fail the same way, so there is none. */
export class PermanentError extends StepError {
  override name = "PermanentError";

  constructor(message: string, options?: StepErrorOptions) {
    super(message, false, options);
  }
}

/** A fault in what a handler gave the SDK, or in how its step is declared. */
export function validationError(message: string): PermanentError {
  return new PermanentError(message, { type: ErrorType.VALIDATION_ERROR });
}

/** The step is tried again, as far as its `retry` block allows. */
export class RetryableError extends StepError {
  override name = "RetryableError";

  constructor(message: string, options?: RetryOptions) {
    super(message, true, options);
  }
}
