/** Puts the engine's own hashes behind the library's interface. Interpreted, the library's are a hundred times slower. */

import type { CHash } from "@noble/hashes/utils.js";

const NOTHING = new Uint8Array();

const { subtle } = crypto;
const { digest } = SubtleCrypto.prototype;

let settled: ArrayBuffer | undefined;
const CATCHER = {
  configurable: true,
  get(this: ArrayBuffer): undefined {
    settled = this;
    return undefined;
  },
};

/**
 * The engine hashes at once, but gives a promise, and `node:crypto` cannot wait for one. Resolving a promise looks for
 * a `then` on the result, and that is where this catches it.
 */
function digestNow(algorithm: string, data: Uint8Array): Uint8Array {
  settled = undefined;
  // biome-ignore lint/suspicious/noThenProperty: see above
  Object.defineProperty(ArrayBuffer.prototype, "then", CATCHER);
  digest.call(subtle, algorithm, data as BufferSource);
  Reflect.deleteProperty(ArrayBuffer.prototype, "then");
  if (!settled) throw new Error(`the engine gave no ${algorithm} digest at once`);
  return new Uint8Array(settled);
}

export function onEngine(algorithm: string, library: CHash): CHash {
  /** The engine takes its input whole. */
  class Gatherer {
    readonly blockLen = library.blockLen;
    readonly outputLen = library.outputLen;
    gathered = NOTHING;
    length = 0;

    update(data: Uint8Array): this {
      const length = this.length + data.length;
      if (length > this.gathered.length) {
        const larger = new Uint8Array(Math.max(length, 2 * this.length));
        larger.set(this.gathered);
        this.gathered = larger;
      }
      this.gathered.set(data, this.length);
      this.length = length;
      return this;
    }

    digest(): Uint8Array {
      return digestNow(algorithm, this.gathered.subarray(0, this.length));
    }

    digestInto(output: Uint8Array): void {
      output.set(this.digest());
    }

    /** PBKDF2 does this twice in each round, and so keeps the memory that `copy` has. */
    _cloneInto(copy = new Gatherer()): Gatherer {
      copy.length = 0;
      return copy.update(this.gathered.subarray(0, this.length));
    }

    clone(): Gatherer {
      return this._cloneInto();
    }

    destroy(): void {
      this.length = 0;
    }
  }
  const hash = (data: Uint8Array) => digestNow(algorithm, data);
  return Object.assign(hash, library, { create: () => new Gatherer() });
}
