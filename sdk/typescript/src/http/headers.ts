import type { Header } from "../host.js";

/** A response's headers, by names in any case. */
export class HttpHeaders {
  readonly #headers: readonly Header[];

  /** The names must be in lower case. */
  constructor(headers: readonly Header[]) {
    this.#headers = headers;
  }

  /** The values of a repeated header are joined by commas. */
  get(name: string): string | null {
    return this.has(name) ? this.getAll(name).join(", ") : null;
  }

  getAll(name: string): string[] {
    const wanted = name.toLowerCase();
    return this.#headers.filter(([found]) => found === wanted).map(([, value]) => value);
  }

  has(name: string): boolean {
    return this.getAll(name).length > 0;
  }

  [Symbol.iterator](): Iterator<Header> {
    return this.#headers.values();
  }

  toJSON(): Record<string, string> {
    return Object.fromEntries(this.#headers.map(([name]) => [name, this.get(name) as string]));
  }
}
