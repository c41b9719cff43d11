import { define } from "../define.js";
import promises from "./timers-promises.js";

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

const immediates = {
  setImmediate: (callback: () => void, ...args: unknown[]) => setTimeout(callback, 0, ...args),
  clearImmediate: clearTimeout,
};

define(globalThis, immediates);
define(setTimeout, { [PROMISIFIED]: promises.setTimeout });
define(immediates.setImmediate, { [PROMISIFIED]: promises.setImmediate });

export default { setTimeout, clearTimeout, setInterval, clearInterval, ...immediates, promises };
