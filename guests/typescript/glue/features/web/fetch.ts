/** The classes of `fetch`, which the runtime installs. The engine's own lack members, and misread some bodies. */

import { defineClasses } from "../define.js";
import { FormData } from "./form-data.js";
import { Headers } from "./headers.js";
import { Request } from "./request.js";
import { Response } from "./response.js";

defineClasses(globalThis, { FormData, Headers, Request, Response });
