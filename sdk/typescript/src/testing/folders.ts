/** Folders in memory, which refuse what the host's would. */

import type { Folders } from "../host.js";

type Folder = Map<string, Folder | Uint8Array>;

export function fakeFolders(files: Record<string, string | Uint8Array>): Folders {
  const root = buildTree(files);
  const find = (folder: string, path: string) => walk(root.get(folder) as Folder, path);
  return {
    names: () => [...root.keys()],
    stat(folder, path) {
      const found = find(folder, path);
      return found instanceof Map ? { isFolder: true, size: 0 } : { isFolder: false, size: found.length };
    },
    list(folder, path) {
      const found = find(folder, path);
      return found instanceof Map ? [...found.keys()] : refuse("not-directory");
    },
    open(folder, path) {
      const bytes = find(folder, path) as Uint8Array;
      return { read: (offset, length) => bytes.subarray(offset, offset + length), close() {} };
    },
  };
}

function buildTree(files: Record<string, string | Uint8Array>): Folder {
  const root: Folder = new Map();
  for (const [path, contents] of Object.entries(files)) {
    const [start, ...folders] = path.split("/");
    const name = folders.pop();
    if (start !== "" || folders.length === 0) throw new TypeError(`the test's file \`${path}\` must be in a /FOLDER/`);
    let folder = root;
    for (const part of folders) {
      if (!folder.has(part)) folder.set(part, new Map());
      folder = folder.get(part) as Folder;
    }
    // A path that ends in a slash makes an empty folder.
    if (name) folder.set(name, typeof contents === "string" ? new TextEncoder().encode(contents) : contents);
  }
  return root;
}

function walk(start: Folder, path: string): Folder | Uint8Array {
  const above: Folder[] = [];
  let here: Folder | Uint8Array = start;
  for (const part of path.split("/")) {
    if (!(here instanceof Map)) return refuse("not-directory");
    if (part === "..") here = above.pop() ?? refuse("not-permitted");
    else if (part !== "" && part !== ".") {
      above.push(here);
      here = here.get(part) ?? refuse("no-entry");
    }
  }
  return here;
}

function refuse(payload: string): never {
  throw Object.assign(new Error(payload), { payload });
}
