/** What the sandbox offers beyond its engine. A project gets a feature if its code, or a package's, mentions it. */

/**
 * @typedef {object} Feature
 * @property {string} file in `glue/features`. It installs its globals as it loads; a Node module is its default export
 * @property {string[]} [provides] paths from the global object, which raise in a project that has not got the feature
 * @property {RegExp} [mention] what else brings it in, besides the last word of any of those paths
 * @property {string[]} [needs]
 * @property {boolean} [isPartial] a module that has a few constants, and none of its real work
 */

/** @type {Record<string, Feature>} */
export const FEATURES = {
  regexp: { file: "text/regexp.ts", mention: /\bRegExp\(|\\[pP]\{/ },
  "lower-case": { file: "text/lower-case.ts", mention: /\btoLowerCase\b/ },
  normalize: { file: "text/normalize.ts", provides: ["String.prototype.normalize"] },

  stack: { file: "node/stack.ts", mention: /\.stack\b/ },
  timeout: { file: "node/timeout.ts", mention: /\.(?:unref|hasRef)\b|\.(?:ref|refresh)\(\)/ },
  console: { file: "web/console.ts", mention: /\bconsole\b(?!\.(?:log|info|debug|warn|error)\b)/ },
  url: { file: "web/url.ts", mention: /\bURL(?:SearchParams)?\b/ },
  base64: { file: "web/base64.ts", mention: /\b(?:atob|btoa)\b/ },
  navigator: { file: "web/navigator.ts", provides: ["navigator"] },
  clone: { file: "web/clone.ts", provides: ["structuredClone"] },
  events: {
    file: "web/events.ts",
    provides: ["Event", "EventTarget", "CustomEvent", "AbortController", "AbortSignal"],
    mention: /\babortSignal\b/,
  },
  "global-events": {
    file: "web/global-events.ts",
    mention: /(?<![.\w])(?:globalThis\.|self\.)?(?:(?:add|remove)EventListener|dispatchEvent)\(/,
    needs: ["events"],
  },
  streams: {
    file: "web/streams.ts",
    provides: [
      "ByteLengthQueuingStrategy",
      "CompressionStream",
      "CountQueuingStrategy",
      "DecompressionStream",
      "ReadableByteStreamController",
      "ReadableStream",
      "ReadableStreamBYOBReader",
      "ReadableStreamBYOBRequest",
      "ReadableStreamDefaultController",
      "ReadableStreamDefaultReader",
      "TextDecoderStream",
      "TextEncoderStream",
      "TransformStream",
      "TransformStreamDefaultController",
      "WritableStream",
      "WritableStreamDefaultController",
      "WritableStreamDefaultWriter",
    ],
    needs: ["events"],
  },
  blob: { file: "web/blob.ts", provides: ["Blob", "File"], needs: ["streams"] },
  fetch: {
    file: "web/fetch.ts",
    provides: ["FormData", "Headers", "Request", "Response"],
    mention: /\bfetch\b/,
    needs: ["blob", "url"],
  },
  xml: { file: "web/xml.ts", provides: ["DOMParser", "XMLSerializer"] },
  // `digest` is the engine's own, and nothing else can be done without a key.
  subtle: {
    file: "crypto/subtle.ts",
    provides: ["CryptoKey", "SubtleCrypto.prototype.importKey", "SubtleCrypto.prototype.generateKey"],
  },

  intl: { file: "intl/namespace.ts", provides: ["Intl"] },
  collator: {
    file: "intl/collator.ts",
    provides: ["Intl.Collator", "String.prototype.localeCompare"],
    needs: ["intl", "normalize"],
  },
  "locale-case": {
    file: "intl/locale-case.ts",
    provides: ["String.prototype.toLocaleLowerCase", "String.prototype.toLocaleUpperCase"],
    needs: ["lower-case"],
  },
  dates: {
    file: "intl/date-time-format.ts",
    provides: [
      "Intl.DateTimeFormat",
      "Date.prototype.toLocaleString",
      "Date.prototype.toLocaleDateString",
      "Date.prototype.toLocaleTimeString",
    ],
    needs: ["intl"],
  },
  numbers: {
    file: "intl/number-format.ts",
    provides: ["Intl.NumberFormat", "Number.prototype.toLocaleString", "BigInt.prototype.toLocaleString"],
    needs: ["plurals"],
  },
  plurals: { file: "intl/plural-rules.ts", provides: ["Intl.PluralRules"], needs: ["locale"] },
  lists: { file: "intl/list-format.ts", provides: ["Intl.ListFormat"], needs: ["locale"] },
  "relative-times": { file: "intl/relative-time-format.ts", provides: ["Intl.RelativeTimeFormat"], needs: ["numbers"] },
  "display-names": { file: "intl/display-names.ts", provides: ["Intl.DisplayNames"], needs: ["locale"] },
  segments: { file: "intl/segmenter.ts", provides: ["Intl.Segmenter"], needs: ["locale", "regexp"] },
  locale: { file: "intl/locale.ts", provides: ["Intl.Locale", "Intl.getCanonicalLocales"], needs: ["intl"] },
  "supported-values": { file: "intl/supported-values.ts", provides: ["Intl.supportedValuesOf"], needs: ["intl"] },

  "node:assert": { file: "node/assert.ts", needs: ["node:util"] },
  "node:buffer": { file: "node/buffer.ts", provides: ["Buffer"] },
  "node:crypto": { file: "node/crypto/index.ts", needs: ["subtle", "node:stream"] },
  "node:events": { file: "node/events.ts", needs: ["events"] },
  "node:http": { file: "node/http/http.ts", needs: ["node:stream", "url"] },
  "node:https": { file: "node/http/https.ts", needs: ["node:http"] },
  "node:os": { file: "node/os.ts", isPartial: true },
  "node:path": { file: "node/path.ts", needs: ["node:process"] },
  "node:process": { file: "node/process.ts", mention: /\bprocess\b(?!\.env\b)|\b__(?:dir|file)name\b/ },
  "node:querystring": { file: "node/querystring.ts", needs: ["node:buffer"] },
  "node:stream": { file: "node/stream.ts", needs: ["node:buffer", "node:events", "node:process", "streams"] },
  "node:stream/consumers": { file: "node/stream-consumers.ts", needs: ["node:buffer", "blob"] },
  "node:stream/promises": { file: "node/stream-promises.ts", needs: ["node:stream"] },
  "node:stream/web": { file: "web/streams.ts", needs: ["streams"] },
  "node:string_decoder": { file: "node/string-decoder.ts", needs: ["node:buffer"] },
  "node:timers": { file: "node/timers.ts", provides: ["setImmediate", "clearImmediate"], needs: ["timeout"] },
  "node:timers/promises": { file: "node/timers-promises.ts" },
  "node:tty": { file: "node/tty.ts", isPartial: true },
  "node:url": { file: "node/url.ts", needs: ["url", "node:path", "node:querystring"] },
  "node:util": { file: "node/util.ts", needs: ["node:buffer", "node:process", "node:timers", "stack"] },
  "node:util/types": { file: "node/util-types.ts" },
  "node:zlib": { file: "node/zlib.ts", needs: ["node:stream"] },
  "node:path/posix": { file: "node/path.ts", needs: ["node:path"] },
  "node:assert/strict": { file: "node/assert-strict.ts", needs: ["node:assert"] },
};
