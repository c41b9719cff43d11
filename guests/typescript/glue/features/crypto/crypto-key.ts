import { type Key, typeOf } from "./keys.js";

export interface KeyAlgorithm {
  name: string;
  hash?: { name: string };
  length?: number;
  namedCurve?: string;
  modulusLength?: number;
  publicExponent?: Uint8Array;
}

const BY_SUBTLE = Symbol();

export let materialOf: (key: CryptoKey) => Key;

export class CryptoKey {
  readonly #material: Key;
  readonly #algorithm: KeyAlgorithm;
  readonly #extractable: boolean;
  readonly #usages: string[];

  static {
    materialOf = (key) => key.#material;
  }

  constructor(maker: symbol, material: Key, algorithm: KeyAlgorithm, extractable: boolean, usages: string[]) {
    if (maker !== BY_SUBTLE) throw new TypeError("Illegal constructor");
    this.#material = material;
    this.#algorithm = algorithm;
    this.#extractable = Boolean(extractable);
    this.#usages = [...new Set(usages)];
  }

  get type() {
    return typeOf(this.#material);
  }
  get algorithm() {
    return this.#algorithm;
  }
  get extractable() {
    return this.#extractable;
  }
  get usages() {
    return [...this.#usages];
  }
}

export function cryptoKey(material: Key, algorithm: KeyAlgorithm, extractable: boolean, usages: string[]): CryptoKey {
  if (usages.length === 0 && typeOf(material) !== "public")
    throw new DOMException("a key needs a usage", "SyntaxError");
  return new CryptoKey(BY_SUBTLE, material, algorithm, extractable, usages);
}
