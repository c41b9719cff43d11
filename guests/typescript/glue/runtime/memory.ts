/** SpiderMonkey has several ways of saying that it cannot allocate, and refuses large requests without asking the host. */

import { framesOf, type SourceFinder } from "./backtrace.js";

const TOO_LARGE = /^(?:allocation size overflow|BigInt is too large to allocate)$|overflow maximum string size$/;
const ALLOCATES_BYTES = /^new (?:\w+\d+\w*Array|ArrayBuffer)\((?!-)/;

export function isOutOfMemory(thrown: unknown, finder: SourceFinder): boolean {
  // With no memory for an error object, it throws a bare string.
  if (thrown === "out of memory") return true;
  if (!(thrown instanceof Error) || (thrown.name !== "InternalError" && thrown.name !== "RangeError")) return false;
  if (thrown.message !== "invalid array length") return TOO_LARGE.test(thrown.message);
  // `new Array(0.5)` says the same as a buffer of more than 2 GiB, so only the code tells them apart.
  const [frame] = framesOf(thrown);
  return frame !== undefined && ALLOCATES_BYTES.test(finder.codeAt(frame));
}
