/** Turns whatever a handler throws into the failure that the host records. */

import { ErrorType, StepError } from "./errors.js";
import { className, formatLine } from "./format.js";
import type { Failure, Host } from "./host.js";
import { writeJson } from "./json.js";

const MOST_CAUSES_SHOWN = 8;

export function describeFailure(thrown: unknown, host: Host): Failure {
  try {
    return describe(thrown, host);
  } catch {
    // Its getters throw, say. The run still needs an outcome.
    return { message: "the handler threw a value that cannot be read", errorType: "Error", retryable: true };
  }
}

export function messageOf(thrown: unknown, host: Host): string {
  return thrown instanceof Error ? String(thrown.message) : formatLine([thrown], host);
}

function describe(thrown: unknown, host: Host): Failure {
  const isError = thrown instanceof Error;
  const message = messageOf(thrown, host);
  const backtrace = isError ? backtraceWithCauses(thrown, host) : undefined;
  if (host.isOutOfMemory(thrown)) {
    const reason = `the handler asked for more memory than it can have (${message})`;
    return { message: reason, errorType: ErrorType.MEMORY_EXCEEDED, retryable: false, backtrace };
  }
  if (!(thrown instanceof StepError)) {
    return { message, errorType: isError ? className(thrown) : "Error", retryable: true, backtrace };
  }
  return {
    message,
    errorType: String(thrown.type),
    errorCode: thrown.code?.toString(),
    retryable: thrown.retryable,
    retryAfterMs: wholeMilliseconds(thrown.retryAfterMs),
    backtrace,
    metadata: writeMetadata(thrown, host),
  };
}

function backtraceWithCauses(error: Error, host: Host): string | undefined {
  const parts = [host.backtrace(error)];
  let cause = error.cause;
  for (let shown = 0; cause instanceof Error && shown < MOST_CAUSES_SHOWN; shown++, cause = cause.cause) {
    parts.push(`caused by ${className(cause)}: ${cause.message}`, host.backtrace(cause));
  }
  return parts.filter(Boolean).join("\n") || undefined;
}

function wholeMilliseconds(delay: number | undefined): bigint | undefined {
  const whole = Math.ceil(Number(delay ?? Number.NaN));
  return Number.isNaN(whole) ? undefined : BigInt(Math.min(Math.max(whole, 0), Number.MAX_SAFE_INTEGER));
}

/** Bad metadata must not hide the error that it describes. */
function writeMetadata({ metadata }: StepError, host: Host): string | undefined {
  try {
    return metadata ? writeJson({ ...metadata }, "the error's metadata") : undefined;
  } catch (error) {
    host.log("warn", error instanceof Error ? error.message : String(error));
    return undefined;
  }
}
