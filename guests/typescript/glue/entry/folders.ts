/** The step's folders, over `wasi:filesystem`. */

import { type Descriptor, getDirectories } from "wasi:filesystem/preopens@0.2.0";
import { filesystemErrorCode } from "wasi:filesystem/types@0.2.0";
import type { Folders } from "../../../../sdk/typescript/src/host.js";
import type { OutputStream } from "../sandbox.js";

const FOLLOW_LINKS = { symlinkFollow: true };
const READ = { read: true };
/** The bindings' own choice of key. */
const DISPOSE: symbol = Reflect.get(Symbol, "dispose") ?? Symbol.for("dispose");

function release(resource: object): void {
  Reflect.get(resource, DISPOSE).call(resource);
}

function releasing<Resource extends object, T>(resource: Resource, use: (resource: Resource) => T): T {
  try {
    return use(resource);
  } finally {
    release(resource);
  }
}

/** Preopens differ from run to run, so none is kept. */
function withPreopens<T>(use: (preopens: Map<string, Descriptor>) => T): T {
  const preopens = new Map(getDirectories().map(([descriptor, path]) => [path.slice(1), descriptor]));
  try {
    return use(preopens);
  } finally {
    for (const descriptor of preopens.values()) release(descriptor);
  }
}

function inFolder<T>(name: string, use: (folder: Descriptor) => T): T {
  return withPreopens((preopens) => use(preopens.get(name) as Descriptor));
}

function writeAll(stream: OutputStream, bytes: Uint8Array): void {
  try {
    for (let start = 0; start < bytes.length; ) {
      const end = start + Number(stream.checkWrite());
      stream.write(bytes.subarray(start, end));
      stream.blockingFlush();
      start = end;
    }
  } catch (thrown) {
    // A stream wraps the code that any other call gives as it is.
    const failure = (thrown as { payload?: { val?: object } } | undefined)?.payload;
    if (!failure) throw thrown;
    const payload = (failure.val && releasing(failure.val, filesystemErrorCode)) ?? "io";
    throw Object.assign(new Error(payload), { payload });
  }
}

export const folders: Folders = {
  names: () => withPreopens((preopens) => [...preopens.keys()]),

  stat(name, path) {
    const { type, size } = inFolder(name, (folder) => folder.statAt(FOLLOW_LINKS, path));
    return { isFolder: type === "directory", size: Number(size) };
  },

  list(name, path) {
    const listed = inFolder(name, (folder) => folder.openAt(FOLLOW_LINKS, path, { directory: true }, READ));
    return releasing(listed, () =>
      releasing(listed.readDirectory(), (entries) => {
        const names = [];
        for (let entry = entries.readDirectoryEntry(); entry; entry = entries.readDirectoryEntry()) {
          names.push(entry.name);
        }
        return names;
      }),
    );
  },

  open(name, path) {
    const file = inFolder(name, (folder) => folder.openAt(FOLLOW_LINKS, path, {}, READ));
    return { read: (offset, length) => file.read(BigInt(length), BigInt(offset))[0], close: () => release(file) };
  },

  // By a stream rather than at an offset, so that steps which append to one file do not overwrite each other.
  write(name, path, bytes, mode) {
    const how = { create: true, truncate: mode === "replace" };
    const file = inFolder(name, (folder) => folder.openAt(FOLLOW_LINKS, path, how, { write: true }));
    releasing(file, () => releasing(file.appendViaStream(), (stream) => writeAll(stream, bytes)));
  },

  rename(name, path, newName, newPath) {
    inFolder(name, (folder) => inFolder(newName, (newFolder) => folder.renameAt(path, newFolder, newPath)));
  },

  delete: (name, path) => inFolder(name, (folder) => folder.unlinkFileAt(path)),
  makeFolder: (name, path) => inFolder(name, (folder) => folder.createDirectoryAt(path)),
  removeFolder: (name, path) => inFolder(name, (folder) => folder.removeDirectoryAt(path)),
};
