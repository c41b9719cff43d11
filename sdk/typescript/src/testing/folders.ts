/** Folders in memory, which refuse what the host's would. */

import type { Folders } from "../host.js";
import { refuse } from "./script.js";

type Folder = Map<string, Folder | Uint8Array>;

export function fakeFolders(files: Record<string, string | Uint8Array>, writable: readonly string[]): Folders {
  const root = buildTree(files);
  const writableNames = writable.map((path) => path.replaceAll("/", ""));
  for (const name of writableNames) if (!root.has(name)) root.set(name, new Map());
  const find = (folder: string, path: string) => walk(root.get(folder) as Folder, path);

  /** The place that a change is made in, and what is there now. */
  const entry = (folder: string, path: string) => {
    if (!writableNames.includes(folder)) refuse("read-only");
    const parts = path.split("/").filter(Boolean);
    const name = parts.pop() ?? ".";
    const parent = find(folder, parts.join("/"));
    if (!(parent instanceof Map)) return refuse("not-directory");
    return { parent, name, found: name === "." || name === ".." ? find(folder, path) : parent.get(name) };
  };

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
    write(folder, path, bytes, mode) {
      const { parent, name, found = [] } = entry(folder, path);
      if (found instanceof Map) return refuse("is-directory");
      const kept = mode === "append" ? found : [];
      const contents = new Uint8Array(kept.length + bytes.length);
      contents.set(kept);
      contents.set(bytes, kept.length);
      parent.set(name, contents);
    },
    rename(folder, path, newFolder, newPath) {
      if (folder !== newFolder) refuse("cross-device");
      const [from, to] = [entry(folder, path), entry(folder, newPath)];
      const moved = from.found ?? refuse("no-entry");
      if (to.found && to.found !== moved) checkRemovable(to.found, moved instanceof Map);
      from.parent.delete(from.name);
      to.parent.set(to.name, moved);
    },
    delete(folder, path) {
      const { parent, name, found } = entry(folder, path);
      checkRemovable(found, false);
      parent.delete(name);
    },
    makeFolder(folder, path) {
      const { parent, name, found } = entry(folder, path);
      if (found) refuse("exist");
      parent.set(name, new Map());
    },
    removeFolder(folder, path) {
      const { parent, name, found } = entry(folder, path);
      checkRemovable(found, true);
      parent.delete(name);
    },
  };
}

function checkRemovable(found: Folder | Uint8Array | undefined, asFolder: boolean): void {
  if (!found) refuse("no-entry");
  if (found instanceof Map !== asFolder) refuse(asFolder ? "not-directory" : "is-directory");
  if (found instanceof Map && found.size > 0) refuse("not-empty");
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
