import { isDeepStrictEqual } from "assert/build/internal/util/comparisons.js";
import packaged from "util/util.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";
import { coded } from "./errors.js";
import { format, formatWithOptions, inspect, stripVTControlCharacters } from "./inspect.cjs";
import types from "./util-types.js";

const CUSTOM = Symbol.for("nodejs.util.promisify.custom");

/** The package's has a symbol of its own for `custom`, which other packages cannot know. */
function promisify(original: Unchecked): Unchecked {
  if (typeof original !== "function") throw coded("ERR_INVALID_ARG_TYPE", new TypeError("promisify needs a function"));
  return original[CUSTOM] ?? packaged.promisify(original);
}

export default {
  ...packaged,
  TextDecoder,
  TextEncoder,
  format,
  formatWithOptions,
  inspect,
  isDeepStrictEqual,
  promisify: Object.assign(promisify, { custom: CUSTOM }),
  stripVTControlCharacters,
  toUSVString: (text: unknown) =>
    new TextDecoder("utf-8", { ignoreBOM: true }).decode(new TextEncoder().encode(`${text}`)),
  types,
};
