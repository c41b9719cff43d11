import values from "table:supported-values";
import { unsupported } from "../absent.js";
import { define } from "../define.js";

define(Intl, {
  supportedValuesOf(key: string): string[] {
    if (Object.hasOwn(values, key)) return [...(values[key] as string[])];
    if (["calendar", "collation", "numberingSystem"].includes(key)) throw unsupported(`a list of each \`${key}\``);
    throw new RangeError(`Invalid key : ${key}`);
  },
});
