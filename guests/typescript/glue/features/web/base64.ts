/** The engine's `atob` and `btoa` throw a `RangeError`. */

import { define } from "../define.js";

function withStandardError(convert: (text: string) => string) {
  return (text: string) => {
    try {
      return convert(text);
    } catch (error) {
      throw error instanceof RangeError ? new DOMException("Invalid character", "InvalidCharacterError") : error;
    }
  };
}

define(globalThis, { atob: withStandardError(atob), btoa: withStandardError(btoa) });
