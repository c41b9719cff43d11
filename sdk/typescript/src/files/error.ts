import type { Unchecked } from "../json.js";

/** WASI's refusals, with Node's code for each and what it means here. */
const REFUSALS: Record<string, [code: string, reason: string]> = {
  "no-entry": ["ENOENT", "there is no such file or folder"],
  "not-directory": ["ENOTDIR", "it needs a folder where there is a file"],
  access: ["EACCES", "the server has no permission for it"],
  "not-permitted": ["EPERM", "it leads out of its folder, or the server may not touch it"],
  "is-directory": ["EISDIR", "it is a folder"],
  exist: ["EEXIST", "something else has that name"],
  "not-empty": ["ENOTEMPTY", "the folder is not empty"],
  "cross-device": ["EXDEV", "it would move to another of the step's folders; write it there and delete it here"],
  "read-only": ["EROFS", "its folder is read-only; the server's `[dirs.NAME]` needs `writable = true`"],
  quota: ["EDQUOT", "its folder's quota is full; delete files, or raise `quota_mb` in the server's `[dirs.NAME]`"],
  "insufficient-space": ["ENOSPC", "the disk is full"],
  invalid: ["EINVAL", "that cannot be done to this path"],
  loop: ["ELOOP", "its symbolic links form a loop"],
  "name-too-long": ["ENAMETOOLONG", "its name is too long"],
};

/** A path cannot be read or changed. Uncaught, it is retried like any other exception. */
export class FileError extends Error {
  override name = "FileError";
  /** As in Node: `ENOENT`, `EISDIR` and so on. */
  readonly code: string;
  readonly path: string;

  constructor(code: string, path: string, reason: string, action = "read") {
    super(`cannot ${action} \`${path}\`: ${reason} (${code})`);
    this.code = code;
    this.path = path;
  }
}

/** Calls the host about a path, and throws a {@link FileError} if it refuses. */
export function asking<T>(path: string, call: () => T, action?: string): T {
  try {
    return call();
  } catch (thrown) {
    const refusal: unknown = (thrown as Unchecked)?.payload;
    if (typeof refusal !== "string") throw thrown;
    const [code, reason] = REFUSALS[refusal] ?? ["EIO", `the host says \`${refusal}\``];
    throw new FileError(code, path, reason, action);
  }
}
