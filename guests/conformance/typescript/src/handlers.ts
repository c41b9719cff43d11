/** Well-behaved handlers, written with the TypeScript SDK as a user would write them. */

import "./arithmetic.js";
import "./failures.js";
import "./library.js";
import "./resources.js";
import "./step.js";
import { Count } from "./count.js";
import { Payments } from "./dispatch.js";

export default [Count, Payments];
