/** `Intl` itself. Each of its classes is a feature of its own. */

import { define } from "../define.js";

define(globalThis, { Intl: Object.defineProperty({}, Symbol.toStringTag, { value: "Intl", configurable: true }) });
