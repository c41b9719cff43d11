/** Reads the members of an algorithm that Web Crypto is given. */

import { viewOf } from "../bytes.js";
import { type HashName, hashName } from "./hashes.js";

const HASH = /^SHA-(?:1|256|384|512)$/;

export function fail(name: string, message: string): never {
  throw new DOMException(message, name);
}

export class Parameters {
  readonly name: string;
  readonly #given: Record<string, unknown>;

  constructor(given: unknown) {
    this.#given = typeof given === "string" ? { name: given } : Object(given);
    this.name = `${this.required("name")}`;
  }

  required(member: string): unknown {
    if (!this.has(member)) throw new TypeError(`the algorithm needs \`${member}\``);
    return this.#given[member];
  }

  has(member: string): boolean {
    return this.#given[member] !== undefined;
  }

  number(member: string): number {
    const value = Math.trunc(Number(this.required(member)));
    if (!(value >= 0 && value < 2 ** 32)) throw new TypeError(`\`${member}\` is out of range`);
    return value;
  }

  bytes(member: string): Uint8Array {
    return viewOf(this.required(member) as BufferSource);
  }

  optionalBytes(member: string): Uint8Array | undefined {
    return this.has(member) ? this.bytes(member) : undefined;
  }

  hash(): { name: string } {
    return { name: checkedHash(this.required("hash")) };
  }
}

export function checkedHash(algorithm: unknown): string {
  const name = new Parameters(algorithm).name.toUpperCase();
  return HASH.test(name) ? name : fail("NotSupportedError", `Web Crypto has no hash \`${name}\``);
}

export function hashOf(holder: { hash?: { name: string } }): HashName {
  return hashName(holder.hash?.name ?? "") as HashName;
}
