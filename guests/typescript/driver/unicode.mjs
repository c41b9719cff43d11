/** The engine is built without Unicode's tables, so `\p{Letter}` and its like are spelled out as ranges. */

import { runInNewContext } from "node:vm";

/** esbuild writes each regular expression that uses them in this form. */
const CONSTRUCTED =
  /new RegExp\(("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`(?:[^`\\\n$]|\\.|\$(?!\{))*`), "([a-z]+)"\)/g;
const PROPERTY = /\\\\[pP]\{/;

/**
 * @param {string} code
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 */
export function expandUnicodeProperties(code, toolchain) {
  return code.replace(CONSTRUCTED, (whole, literal, flags) => {
    if (!PROPERTY.test(literal) || !/[uv]/.test(flags)) return whole;
    /** @type {typeof import("regexpu-core").default} */
    const rewrite = toolchain.require("regexpu-core");
    try {
      // The literal is a lone string, and this reads its escapes.
      const pattern = rewrite(runInNewContext(literal), flags, { unicodePropertyEscapes: "transform" });
      return `new RegExp(${JSON.stringify(pattern)}, "${flags}")`;
    } catch {
      // The engine reports a bad pattern itself, with the line.
      return whole;
    }
  });
}
