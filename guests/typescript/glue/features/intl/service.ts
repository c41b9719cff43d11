/** What the classes of `Intl` have in common. */

import { define, defineClasses } from "../define.js";
import { type Locales, supportedLocalesOf } from "./locales.js";

type Service<Options, Instance> = new (locales?: Locales, options?: Options) => Instance;

const MAX_KEPT = 64;

export function defineService(name: string, service: Service<never, object>): void {
  define(service, { supportedLocalesOf });
  defineClasses(Intl, { [name]: service }, "Intl.");
  // The three oldest can be called without `new`.
  if (!["Collator", "DateTimeFormat", "NumberFormat"].includes(name)) return;
  const callable = new Proxy(service, { apply: (_, __, args) => Reflect.construct(service, args) });
  define(Intl, { [name]: callable });
  define(service.prototype, { constructor: callable });
}

/** `toLocaleString` and `localeCompare` are called in loops, and making an instance costs more than using it. */
export function reusing<Options, Instance>(
  make: (locales: Locales, options: Options) => Instance,
): (locales: Locales, options: Options) => Instance {
  const kept = new Map<string, Instance>();
  return (locales, options) => {
    const key = options === undefined ? `${locales}` : `${locales} ${JSON.stringify(options)}`;
    if (kept.size > MAX_KEPT) kept.clear();
    const instance = kept.get(key) ?? make(locales, options);
    kept.set(key, instance);
    return instance;
  };
}

export function choice<const Value extends string | number>(
  options: object,
  name: string,
  values: readonly Value[],
): Value | undefined {
  const given = Reflect.get(options, name);
  const value = values.find((allowed) => String(allowed) === String(given));
  if (given === undefined || value !== undefined) return value;
  throw new RangeError(`Value ${given} out of range for Intl options property ${name}`);
}

/** An array's `toLocaleString` must pass its arguments on, and the engine's does not. */
function formatEach(this: Iterable<{ toLocaleString(...args: unknown[]): string }>, ...args: unknown[]): string {
  return Array.from(this, (item) => item?.toLocaleString(...args) ?? "").join();
}

define(Array.prototype, { toLocaleString: formatEach });
define(Object.getPrototypeOf(Uint8Array.prototype), { toLocaleString: formatEach });
