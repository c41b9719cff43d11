import { Entries } from "./entries.js";

export type HeadersInit = Iterable<Iterable<string>> | Record<string, string>;

export class Headers extends Entries<string> {
  readonly #values = new Map<string, string[]>();

  constructor(init: HeadersInit = []) {
    super();
    if (typeof init !== "object" || init === null) throw new TypeError("headers must be an object or a list of pairs");
    for (const pair of Symbol.iterator in init ? init : Object.entries(init)) {
      const [name, value, ...more] = typeof pair === "object" ? pair : [];
      if (name === undefined || more.length > 0 || [...pair].length < 2) {
        throw new TypeError("each header must be a name and a value");
      }
      this.append(name, value as string);
    }
  }

  append(name: string, value: string): void {
    const key = checkedName(name);
    this.#values.set(key, [...(this.#values.get(key) ?? []), checkedValue(value)]);
  }

  set(name: string, value: string): void {
    this.#values.set(checkedName(name), [checkedValue(value)]);
  }

  delete(name: string): void {
    this.#values.delete(checkedName(name));
  }

  has(name: string): boolean {
    return this.#values.has(checkedName(name));
  }

  get(name: string): string | null {
    const key = checkedName(name);
    return this.#values.get(key)?.join(key === "cookie" ? "; " : ", ") ?? null;
  }

  getSetCookie(): string[] {
    return [...(this.#values.get("set-cookie") ?? [])];
  }

  *entries(): IterableIterator<[string, string]> {
    for (const name of [...this.#values.keys()].sort()) {
      const values = name === "set-cookie" ? this.getSetCookie() : [this.get(name)];
      for (const value of values) if (value !== null) yield [name, value];
    }
  }
}

export function isToken(text: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(text);
}

function checkedName(name: string): string {
  if (!isToken(`${name}`)) throw new TypeError(`"${name}" is an invalid header name`);
  return `${name}`.toLowerCase();
}

function checkedValue(given: string): string {
  const value = `${given}`.replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, "");
  // The message leaves the value out, as it may be a key.
  if (/[\0\n\r\u0100-\uffff]/.test(value)) throw new TypeError("a header's value has a line break, or is not Latin-1");
  return value;
}
