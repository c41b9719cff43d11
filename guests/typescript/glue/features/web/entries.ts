/** What `Headers` and `FormData` have alike: they are lists of names and values, which can be walked in four ways. */
export abstract class Entries<Value> {
  abstract entries(): IterableIterator<[string, Value]>;

  *keys(): IterableIterator<string> {
    for (const [name] of this.entries()) yield name;
  }

  *values(): IterableIterator<Value> {
    for (const [, value] of this.entries()) yield value;
  }

  forEach(callback: (value: Value, name: string, owner: this) => void, receiver?: unknown): void {
    for (const [name, value] of this.entries()) callback.call(receiver, value, name, this);
  }

  [Symbol.iterator](): IterableIterator<[string, Value]> {
    return this.entries();
  }
}
