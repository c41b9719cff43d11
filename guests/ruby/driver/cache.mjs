import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";

/** An entry that no build has used for this long belongs to an older Stepwell. */
const KEPT_FOR_MS = 30 * 24 * 60 * 60 * 1000;

/**
 * A key for whatever is made from these files and folders, wherever they are.
 * @param {string[]} sources
 * @param {Buffer | string} more Anything else that goes into it.
 * @returns {string}
 */
export function fingerprint(sources, more = "") {
  const hash = createHash("sha256").update(more);
  for (const source of sources) {
    const inside = fs.statSync(source).isDirectory() && fs.readdirSync(source).sort();
    hash.update(`${path.basename(source)}\0`);
    hash.update(inside ? fingerprint(inside.map((name) => path.join(source, name))) : fs.readFileSync(source));
  }
  return hash.digest("hex").slice(0, 20);
}

export class Cache {
  /** @param {string} folder */
  constructor(folder) {
    this.folder = folder;
  }

  /**
   * The folder of this name, filled by `make` if it is not there yet. It appears whole or not at all.
   * @param {string} name
   * @param {(folder: string) => void | Promise<void>} make
   */
  async entry(name, make) {
    const entry = path.join(this.folder, name);
    if (fs.existsSync(entry)) {
      fs.utimesSync(entry, new Date(), new Date());
      return entry;
    }
    fs.mkdirSync(this.folder, { recursive: true });
    const draft = fs.mkdtempSync(`${entry}.draft-`);
    try {
      await make(draft);
      if (!fs.existsSync(entry)) fs.renameSync(draft, entry);
    } finally {
      fs.rmSync(draft, { recursive: true, force: true });
    }
    this.#dropUnused(name.replace(/-.*/, "-"));
    return entry;
  }

  /** @param {string} prefix */
  #dropUnused(prefix) {
    for (const name of fs.readdirSync(this.folder).filter((other) => other.startsWith(prefix))) {
      const entry = path.join(this.folder, name);
      if (Date.now() - fs.statSync(entry).mtimeMs > KEPT_FOR_MS) fs.rmSync(entry, { recursive: true, force: true });
    }
  }
}
