/** The class form of an API handler, with Tasker's helpers. */

import { className } from "../format.js";
import { StepHandler } from "../handler.js";
import type { Fields, HttpOptions } from "../http/request.js";
import { statusError } from "../http/response.js";
import { lendHelpers, markHelpers } from "../mixin.js";
import { StepHandlerResult } from "../result.js";
import { callApi } from "./call.js";
import type { ApiResponse } from "./response.js";

export interface ApiBody {
  body?: unknown;
  /** False sends `body` as it is. */
  json?: boolean;
  headers?: Fields;
}

/** Tasker has both spellings: `({ body, json, headers })` and `(data, headers)`. */
type Payload = [options?: ApiBody] | [data: unknown, headers?: Fields];

/** No helper calls another through `this`, since a handler may have its own `get` or `request`. */
export class ApiHandler extends StepHandler {
  /** The step's `initialization.base_url`, or its `url`, wins over this. */
  static baseUrl: string | undefined;
  /** In milliseconds; 30,000 by default. */
  static defaultTimeout: number | undefined;
  static defaultHeaders: Fields | undefined;

  static {
    markHelpers(ApiHandler.prototype);
  }

  async get(path: string, params?: Fields, headers?: Fields): Promise<ApiResponse> {
    return callApi(this, "GET", path, { params, headers });
  }

  async post(path: string, ...payload: Payload): Promise<ApiResponse> {
    return callApi(this, "POST", path, readPayload(payload));
  }

  async put(path: string, ...payload: Payload): Promise<ApiResponse> {
    return callApi(this, "PUT", path, readPayload(payload));
  }

  async patch(path: string, ...payload: Payload): Promise<ApiResponse> {
    return callApi(this, "PATCH", path, readPayload(payload));
  }

  async delete(path: string, ...rest: [headers?: Fields] | [params: Fields, headers: Fields]): Promise<ApiResponse> {
    return callApi(this, "DELETE", path, { params: rest.at(-2), headers: rest.at(-1) });
  }

  async request(method: string, path: string, options: HttpOptions = {}): Promise<ApiResponse> {
    return callApi(this, method, path, options);
  }

  /** The result is the body, or `{ data: body }` if that is no object. The status and headers become metadata. */
  apiSuccess(response: ApiResponse, result?: object, includeResponse = true): StepHandlerResult {
    const { body, statusCode } = response;
    // Metadata is stored and shown, and a cookie may be a credential.
    const { "set-cookie": _, ...headers } = response.headers;
    return StepHandlerResult.success(
      result ?? (typeof body === "object" && body !== null ? body : { data: body }),
      includeResponse ? { status_code: statusCode, headers } : undefined,
    );
  }

  /** Fails the step as `raiseForStatus` would. */
  apiFailure(response: ApiResponse, message?: string): StepHandlerResult<never> {
    return StepHandlerResult.fromError(statusError(response.rawResponse, message));
  }

  connectionError(error: Error, activity?: string): StepHandlerResult<never> {
    return transientFailure("connection_error", "the connection failed", error, activity);
  }

  timeoutError(error: Error, activity?: string): StepHandlerResult<never> {
    return transientFailure("timeout", "the request timed out", error, activity);
  }
}

export type APICapable = Omit<ApiHandler, keyof StepHandler>;

/** Gives the API helpers to a handler that extends another class. Call it in the constructor. */
export function applyAPI<T extends object>(target: T): T & APICapable {
  return lendHelpers<T, APICapable>(target, ApiHandler.prototype);
}

function readPayload(payload: Payload): HttpOptions {
  const [first, headers] = payload;
  if (payload.length > 1 || !isApiBody(first)) return { json: first, headers };
  const body = first.body ?? undefined;
  return { headers: first.headers, [first.json === false ? "body" : "json"]: body };
}

function isApiBody(value: unknown): value is ApiBody {
  const keys = typeof value === "object" && value !== null ? Object.keys(value) : [];
  return keys.length > 0 && keys.every((key) => key === "body" || key === "json" || key === "headers");
}

function transientFailure(type: string, what: string, error: Error, activity?: string): StepHandlerResult<never> {
  const message = `${what}${activity ? ` while ${activity}` : ""}: ${error.message}`;
  return StepHandlerResult.failure(message, type, true, { exception_type: className(error) });
}
