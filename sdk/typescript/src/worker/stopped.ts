import { RetryableError } from "../errors.js";

/**
 * The run is over, and its handler should return. Nothing that the handler does afterwards is recorded.
 *
 * It is retryable so that no batch's failure strategy takes it for a bad item, and goes on.
 */
export class RunStoppedError extends RetryableError {
  override name = "RunStoppedError";
}
