/** Completes the engine's `URL`. */

import { refusal } from "../absent.js";
import { define, defineClasses } from "../define.js";

function parse(url: string | URL, base?: string | URL): URL | null {
  try {
    return new URL(url, base);
  } catch {
    return null;
  }
}

const href = Object.getOwnPropertyDescriptor(URL.prototype, "href");
// The engine's passes over a bad one in silence.
Object.defineProperty(URL.prototype, "href", {
  set(value: string) {
    href?.set?.call(this, new URL(value).href);
  },
});

defineClasses(globalThis, { URL, URLSearchParams });
define(URL, {
  parse,
  canParse: (url: string | URL, base?: string | URL) => parse(url, base) !== null,
  createObjectURL: refusal("URLs for blobs", "pass the Blob itself"),
  revokeObjectURL: refusal("URLs for blobs", "pass the Blob itself"),
});
