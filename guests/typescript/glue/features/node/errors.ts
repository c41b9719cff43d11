/** Node's errors have a `code`, by which callers tell them apart. */
export function coded<Thrown extends Error>(code: string, error: Thrown): Thrown {
  return Object.assign(error, { code });
}

export function abortError(signal: AbortSignal | undefined): Error {
  const error = new Error("The operation was aborted", { cause: signal?.reason });
  return coded("ABORT_ERR", Object.assign(error, { name: "AbortError" }));
}
