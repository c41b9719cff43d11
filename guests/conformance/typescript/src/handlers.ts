/** Well-behaved handlers, written with the TypeScript SDK as a user would write them. */

import "./arithmetic.js";
import "./batches.js";
import "./databases.js";
import "./durable.js";
import "./failures.js";
import "./folders.js";
import "./library.js";
import "./resources.js";
import "./step.js";
import "./streams.js";
import "./worldly.js";
import { Gather, Plan, Work } from "./batch-classes.js";
import { Count } from "./count.js";
import { Decide } from "./decisions.js";
import { Payments } from "./dispatch.js";
import { Note, Receipt } from "./events.js";
import { Call } from "./requests.js";

export default [Call, Count, Decide, Gather, Note, Payments, Plan, Receipt, Work];
