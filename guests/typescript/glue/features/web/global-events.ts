/** The global object as a target for the events that the code itself dispatches, as in a browser's worker. */

import { define } from "../define.js";

const target = new EventTarget();

define(globalThis, {
  addEventListener: target.addEventListener.bind(target),
  removeEventListener: target.removeEventListener.bind(target),
  dispatchEvent: target.dispatchEvent.bind(target),
});
