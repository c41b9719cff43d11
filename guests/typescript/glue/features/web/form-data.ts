import { Blob, File } from "./blob.js";
import { Entries } from "./entries.js";

type Entry = [name: string, value: string | File];

export class FormData extends Entries<string | File> {
  #entries: Entry[] = [];

  constructor(form?: never) {
    super();
    if (form !== undefined) throw new TypeError("FormData takes no arguments");
  }

  append(name: string, value: unknown, filename?: string): void {
    this.#entries.push(entry(name, value, filename));
  }

  set(name: string, value: unknown, filename?: string): void {
    const added = entry(name, value, filename);
    const first = this.#entries.findIndex(([other]) => other === added[0]);
    this.delete(name);
    this.#entries.splice(first < 0 ? this.#entries.length : first, 0, added);
  }

  delete(name: string): void {
    this.#entries = this.#entries.filter(([other]) => other !== `${name}`);
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }

  get(name: string): string | File | null {
    return this.getAll(name)[0] ?? null;
  }

  getAll(name: string): (string | File)[] {
    return this.#entries.filter(([other]) => other === `${name}`).map(([, value]) => value);
  }

  *entries(): IterableIterator<Entry> {
    for (const [name, value] of this.#entries) yield [name, value];
  }
}

function entry(name: string, value: unknown, filename: string | undefined): Entry {
  if (!(value instanceof Blob)) {
    if (filename !== undefined) throw new TypeError("only a Blob can have a file name");
    return [`${name}`, `${value}`];
  }
  if (value instanceof File && filename === undefined) return [`${name}`, value];
  const lastModified = value instanceof File ? value.lastModified : Date.now();
  return [`${name}`, new File([value], filename ?? "blob", { type: value.type, lastModified })];
}
