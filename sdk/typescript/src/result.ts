import { type Metadata, StepError } from "./errors.js";
import type { Next } from "./host.js";

/** A result with its metadata, or a failure that is returned rather than thrown. */
export class StepHandlerResult<T = unknown> {
  readonly result: T | undefined;
  readonly metadata: Metadata | undefined;
  readonly error: StepError | undefined;
  /** A decision's route or an analyzer's plan, which goes to the host beside the result. */
  readonly next: Next | undefined;

  protected constructor(result: T | undefined, metadata: Metadata | undefined, error?: StepError, next?: Next) {
    this.result = result;
    this.metadata = metadata;
    this.error = error;
    this.next = next;
  }

  static success<T>(result: T, metadata?: Metadata, next?: Next): StepHandlerResult<T> {
    return new StepHandlerResult(result, metadata, undefined, next);
  }

  /** Without a type, it is `retryable_error` or `permanent_error`. */
  static failure(
    message: string,
    errorType?: string,
    retryable = true,
    metadata?: Metadata,
    errorCode?: string,
  ): StepHandlerResult<never> {
    const error = new StepError(message, retryable, { type: errorType, code: errorCode, metadata });
    return StepHandlerResult.fromError(error);
  }

  static fromError(error: StepError): StepHandlerResult<never> {
    return new StepHandlerResult<never>(undefined, error.metadata, error);
  }

  get success(): boolean {
    return this.error === undefined;
  }
}
