import { StringDecoder as Packaged } from "string_decoder/lib/string_decoder.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";

/** The package does not know `base64url`. A function, as packages call it on objects of their own. */
function StringDecoder(this: Unchecked, encoding?: string): void {
  const isForUrls = encoding?.toLowerCase() === "base64url";
  Packaged.call(this, isForUrls ? "base64" : encoding);
  for (const method of isForUrls ? ["write", "end"] : []) {
    const inBase64 = this[method].bind(this);
    this[method] = (bytes: unknown) => inBase64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  }
}

StringDecoder.prototype = Packaged.prototype;

export default { StringDecoder: StringDecoder as Unchecked };
