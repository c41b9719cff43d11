/** How `node:crypto` takes its arguments and gives its results. */

import { isBufferSource, viewOf } from "../../bytes.js";
import { HASHES, type HashName, hashName } from "../../crypto/hashes.js";
import { asBuffer, Buffer } from "../buffer.js";
import { coded } from "../errors.js";

export function bytesOf(data: unknown, encoding?: string): Uint8Array {
  if (typeof data === "string") return viewOf(Buffer.from(data, encoding === "buffer" ? undefined : encoding));
  if (isBufferSource(data)) return viewOf(data);
  throw coded("ERR_INVALID_ARG_TYPE", new TypeError("expected a string, a Buffer, a typed array or a DataView"));
}

export function encoded(bytes: Uint8Array, encoding?: string): Buffer | string {
  return encoding && Buffer.isEncoding(encoding) ? asBuffer(bytes).toString(encoding) : asBuffer(bytes);
}

export function digestName(spelling: string): HashName {
  const name = hashName(`${spelling}`);
  if (name) return name;
  throw new Error(`Digest method not supported: the sandbox has ${Object.keys(HASHES).join(", ")}`);
}

/** The form that takes a callback last. With no callback it is the plain function, which suits those that have both. */
export function withCallback<Args extends unknown[], Result>(
  work: (...args: Args) => Result,
  results = (result: Result): unknown[] => [result],
) {
  return (...args: unknown[]): Result | undefined => {
    const callback = args.at(-1);
    if (typeof callback !== "function") return work(...(args as Args));
    try {
      const result = work(...(args.slice(0, -1) as Args));
      queueMicrotask(() => callback(null, ...results(result)));
    } catch (error) {
      if (error instanceof TypeError) throw error;
      queueMicrotask(() => callback(error));
    }
    return undefined;
  };
}
