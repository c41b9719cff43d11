/** Adds members as the language defines its own: they can be replaced, and `for...in` passes them by. */
export function define(owner: object, members: object): void {
  for (const name of Reflect.ownKeys(members)) {
    const value = Reflect.get(members, name);
    Object.defineProperty(owner, name, { value, writable: true, enumerable: false, configurable: true });
  }
}

/** Also gives each its tag for `Object.prototype.toString`, by which packages recognise them. */
export function defineClasses(owner: object, classes: Record<string, { prototype: object }>, prefix = ""): void {
  define(owner, classes);
  for (const [name, { prototype }] of Object.entries(classes)) {
    Object.defineProperty(prototype, Symbol.toStringTag, { value: prefix + name, configurable: true });
  }
}
