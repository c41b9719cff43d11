import packaged from "util/support/types.js";

const hasTag = (tag: string) => (value: unknown) => Object.prototype.toString.call(value) === `[object ${tag}]`;

// The package's `isProxy`, `isExternal` and `isModuleNamespaceObject` only throw, and are not enumerable.
export default {
  ...packaged,
  isCryptoKey: hasTag("CryptoKey"),
  isDate: hasTag("Date"),
  isKeyObject: hasTag("KeyObject"),
  isNativeError: hasTag("Error"),
  isPromise: (value: unknown) => value instanceof Promise,
  isRegExp: hasTag("RegExp"),
};
