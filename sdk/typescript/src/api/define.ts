/** The functional form of an API handler. */

import { define, type HandlerArguments, type HandlerOptions, type HandlerReturn } from "../define.js";
import { type HandlerClass, StepHandler } from "../handler.js";
import type { ApiSettings } from "./call.js";
import { type APICapable, ApiHandler } from "./mixin.js";

export interface ApiHandlerOptions extends HandlerOptions, ApiSettings {}

/** Defines a handler whose function also receives `api`, which has the helpers of {@link ApiHandler}. */
export function defineApiHandler<const Options extends ApiHandlerOptions>(
  name: string,
  options: Options,
  body: (args: HandlerArguments<Options> & { api: APICapable }) => HandlerReturn<Options>,
): HandlerClass {
  return define("defineApiHandler", name, options, body, (call) => (args) => {
    const { baseUrl, defaultTimeout, defaultHeaders } = options;
    const api = Object.assign(new ApiHandler(), { baseUrl, defaultTimeout, defaultHeaders });
    StepHandler.attach(api, args.context);
    return call({ ...args, api });
  });
}
