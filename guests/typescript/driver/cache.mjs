/** Cache entries are named after what they were made from, and appear whole or not at all. */

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/**
 * Gives the folder that `fill` makes of these ingredients, calling it only if there is none yet.
 *
 * @param {string} cache
 * @param {string} kind
 * @param {(string | Uint8Array)[]} ingredients
 * @param {(folder: string) => void | Promise<void>} fill
 */
export async function cachedFolder(cache, kind, ingredients, fill) {
  const hash = createHash("sha256");
  for (const ingredient of ingredients) hash.update(`${ingredient.length}:`).update(ingredient);
  const folder = join(cache, `${kind}-${hash.digest("hex").slice(0, 16)}`);
  if (existsSync(folder)) return folder;

  const draft = scratchFolder(cache);
  try {
    await fill(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/**
 * Named so that `stepwell build` removes it if the driver is killed.
 *
 * @param {string} cache
 */
export function scratchFolder(cache) {
  mkdirSync(cache, { recursive: true });
  return mkdtempSync(join(cache, "scratch-"));
}

/**
 * @param {string} file
 * @param {Uint8Array} contents
 */
export function writeAtomically(file, contents) {
  const draft = `${file}.${process.pid}.part`;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(draft, contents);
  renameSync(draft, file);
}
