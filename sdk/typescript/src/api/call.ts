/** Sends an API handler's request, with the settings of its class and its step. */

import { validationError } from "../errors.js";
import { StepHandler } from "../handler.js";
import { type Fields, type HttpOptions, pairsOf } from "../http/request.js";
import { ApiResponse } from "./response.js";

export interface ApiSettings {
  /** The step's `initialization.base_url`, or its `url`, wins over this. */
  readonly baseUrl?: string | undefined;
  /** In milliseconds; 30,000 by default. */
  readonly defaultTimeout?: number | undefined;
  readonly defaultHeaders?: Fields | undefined;
}

const USUAL_TIMEOUT_MS = 30_000;

export function callApi(handler: object, method: string, path: string, options: HttpOptions): ApiResponse {
  const context = StepHandler.contextOf(handler);
  if (!context) throw new TypeError("this handler belongs to no run; in a test, call it through FakeStep.run");
  const setting = <Name extends keyof ApiSettings>(name: Name) =>
    (handler as ApiSettings)[name] ?? (handler.constructor as ApiSettings)[name];

  const url = joinUrl(context.getConfig("base_url") ?? context.getConfig("url") ?? setting("baseUrl"), path);
  const given = pairsOf(options.headers, "headers");
  const isGiven = (name: string) => given.some(([other]) => other.toLowerCase() === name.toLowerCase());
  const defaults = pairsOf(setting("defaultHeaders"), "defaultHeaders").filter(([name]) => !isGiven(name));
  const timeoutMs = options.timeoutMs ?? setting("defaultTimeout") ?? USUAL_TIMEOUT_MS;
  return new ApiResponse(
    context.http.request(method, url, { ...options, headers: [...defaults, ...given], timeoutMs }),
  );
}

function joinUrl(base: unknown, path: string): string {
  if (typeof path !== "string") throw validationError(`the path is ${path}; give a string, such as "/users"`);
  if (/^https?:\/\//i.test(path)) return path;
  if (typeof base !== "string" || base === "") {
    throw validationError("the API has no base URL; set the handler's `baseUrl`, or `base_url` in `initialization`");
  }
  return path === "" || path.startsWith("?") ? base + path : `${base.replace(/\/+$/, "")}/${path.replace(/^\/+/, "")}`;
}
