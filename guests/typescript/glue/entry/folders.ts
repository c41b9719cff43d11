/** The step's folders, over `wasi:filesystem`. */

import { type Descriptor, getDirectories } from "wasi:filesystem/preopens@0.2.0";
import type { Folders } from "../../../../sdk/typescript/src/host.js";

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
};
